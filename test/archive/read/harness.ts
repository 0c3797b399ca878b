import { Readable } from 'node:stream';
import { PutObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import { expect } from 'vitest';
import { hasZstd } from '../../../lib/sources/compress/zstd.js';
import type { bucketHelpers } from '../../support/bucket.js';
import { sha256 } from '../../support/data.js';
import type { Fault } from '../../support/faults.js';

export const EXTENSIONS = ['tar', 'tar.gz', 'zip', ...(hasZstd() ? ['tar.zst'] : [])];

export const DESCRIBED = {
  ContentType: 'text/csv; charset=utf-8',
  CacheControl: 'max-age=60, private',
  ContentDisposition: 'attachment; filename="a b.csv"',
  ContentEncoding: 'br',
  ContentLanguage: 'de-CH',
  Expires: new Date('2040-01-02T03:04:05Z'),
  Metadata: { owner: 'a "b", c=d', 'x_y.z': '=?UTF-8?B?w6k=?=' },
};

type Store = ReturnType<typeof bucketHelpers> & { client: S3Client; bucket: string };

export const writeDescribed = ({ client, bucket }: Store, Key: string, Body: string | Buffer) =>
  client.send(new PutObjectCommand({ Bucket: bucket, Key, Body, ...DESCRIBED }));

/** The keys below a prefix, each with its bytes' digest, its headers and its metadata. */
export async function objectsUnder(store: Store, prefix: string) {
  const described = (await store.keys(prefix)).map(async (key) => {
    const head = await store.head(key);
    const fields = Object.keys(DESCRIBED).map((it) => [it, head[it]]);
    const digest = sha256(await store.read(key));
    return [key.slice(prefix.length), { digest, ...Object.fromEntries(fields) }];
  });
  return Object.fromEntries(await Promise.all(described));
}

/** The code of each failure that an `IncompleteError` names. */
export async function failuresOf(work: Promise<unknown>): Promise<Record<string, string>> {
  const error = await work.catch((it) => it);
  expect(error).toMatchObject({ code: 'INCOMPLETE' });
  return Object.fromEntries(error.failures.map((it) => [it.name, it.code]));
}

export async function all<T>(items: AsyncIterable<T>): Promise<T[]> {
  const found = [];
  for await (const item of items) found.push(item);
  return found;
}

/** Makes GetObject give one byte of an object wrong, as a bad disk would. */
export function rot(offset: number): Fault {
  return async (request, proceed) => {
    const reply = await proceed();
    const body = Buffer.concat(await all(reply.body as AsyncIterable<Buffer>));
    const at = offset - Number(/\d+/.exec(`${request.headers.range ?? 0}`)![0]);
    if (at >= 0 && at < body.length) body[at] ^= 1;
    return { ...reply, body: Readable.from([body]) };
  };
}
