import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { S3, type CompletedPart } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { MiB, seededBytes } from '../../support/data.js';
import type { Store } from '../harness/stores.js';

/** One thing that a server is asked, what S3 is documented to answer, and where Ceph 16 differs. */
export interface Clause {
  name: string;
  /** A refusal counts as its error's name. */
  ask(probe: Probe): Promise<unknown>;
  s3: unknown;
  ceph?: unknown;
}

export type Probe = ReturnType<typeof createProbe>;

/** The smallest legal part, and a last one. */
export const [first, last] = [seededBytes(5 * MiB), Buffer.from('the last part')];

export function digest(algorithm: string, ...chunks: Buffer[]): string {
  const bytes = Buffer.concat(chunks);
  if (algorithm !== 'crc32') return createHash(algorithm).update(bytes).digest('base64');
  return Buffer.from(crc32(bytes).toString(16).padStart(8, '0'), 'hex').toString('base64');
}

/** `'accepted'`, or the name of the server's refusal. */
export const outcome = (request: Promise<unknown>): Promise<string> =>
  request.then(() => 'accepted', nameOfRefusal);

function nameOfRefusal(error: Error & { $metadata?: { httpStatusCode?: number } }): string {
  if (!error.$metadata?.httpStatusCode) throw error;
  return error.name;
}

/** Raw calls about one fresh key, with no retry and no checksum but those that a clause gives. */
export function createProbe(store: Store) {
  const client = store.createClient({
    maxAttempts: 1,
    requestChecksumCalculation: 'WHEN_REQUIRED',
  });
  const api: S3 = Object.setPrototypeOf(client, S3.prototype);
  const at = { Bucket: store.bucket, Key: store.key() };

  async function begin(params = {}) {
    const created = await api.createMultipartUpload({ ...at, ...params });
    const id = { ...at, UploadId: created.UploadId };
    return {
      id,
      created,
      /** Sends a part, and gives its entry for Complete's list. */
      async part(PartNumber: number, Body: Buffer, checksum = {}): Promise<CompletedPart> {
        const { ETag } = await api.uploadPart({ ...id, PartNumber, Body, ...checksum });
        return { PartNumber, ETag, ...checksum };
      },
      complete: (Parts: CompletedPart[], more = {}) =>
        api.completeMultipartUpload({ ...id, MultipartUpload: { Parts }, ...more }),
    };
  }

  return {
    store,
    api,
    at,
    begin,
    put: (params = {}) => api.putObject({ ...at, Body: last, ...params }),
    text: async () => (await store.read(at.Key)).toString(),
    /** Sets a header on every later request, before it is signed. */
    setHeader: (name: string, value: string) =>
      api.middlewareStack.add(
        (next) => (args) => {
          (args.request as { headers: Record<string, string> }).headers[name] = value;
          return next(args);
        },
        { step: 'build' },
      ),
  };
}

/** Declares a test for each clause. */
export function testClauses(store: Store, clauses: Clause[]): void {
  for (const clause of clauses) {
    const quirk = store.kind === 'ceph' && 'ceph' in clause;
    test(quirk ? `differs from S3, where ${clause.name}` : clause.name, async () => {
      const answer = await clause.ask(createProbe(store)).catch(nameOfRefusal);
      expect(answer).toEqual(quirk ? clause.ceph : clause.s3);
    });
  }
}
