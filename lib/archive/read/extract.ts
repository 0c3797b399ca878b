import { Readable } from 'node:stream';
import type { S3Client } from '@aws-sdk/client-s3';
import { AbortScope } from '../../core/abort-scope.js';
import { asPartwiseError, PartwiseError } from '../../core/errors.js';
import type { RetryPolicy } from '../../core/retry.js';
import { formatAddress } from '../../s3/address.js';
import { createClient } from '../../s3/client.js';
import { Objects } from '../../s3/read/objects.js';
import { withRetries } from '../../s3/request/retrying-client.js';
import { checkOptions } from '../../upload/options.js';
import { checkValue, OBJECT } from '../../upload/rules.js';
import type { MemberLine } from '../formats/member-index.js';
import { type Place, placeOf } from '../formats/place.js';
import { NAME } from '../options.js';
import { findMember, type Located, readPinned } from './find-member.js';

export interface ExtractOptions extends RetryPolicy {
  /** Never changed or destroyed. By default, a new one from the environment. */
  client?: S3Client | undefined;
  bucket: string;
  /** The key that `archive` was given, or that of one volume. */
  key: string;
  /** The name in the archive, as tar and the index list it. */
  member: string;
  signal?: AbortSignal | undefined;
}

/** A member's bytes, and its line of the index. Read it to its end, or destroy it. */
export type Extracted = Readable & { member: MemberLine };

/**
 * Reads one member of an archive, by range. It resolves once the member is found in the index, and
 * the archive's ETag is found to match the index.
 */
export async function extract(options: ExtractOptions): Promise<Extracted> {
  checkValue('options', options, OBJECT);
  const { member, ...rest } = options;
  checkValue('member', member, NAME);
  checkOptions(rest);

  const client = options.client ?? (await createClient());
  const scope = new AbortScope({ signal: options.signal });
  function close(): void {
    scope.abort(new PartwiseError('ABORTED', 'The member was closed.'));
    scope.dispose();
    if (!options.client) client.destroy();
  }

  try {
    const objects = new Objects(withRetries({ ...options, client, signal: scope.signal }));
    const located = await findMember(objects, { bucket: rest.bucket, key: rest.key }, member);
    const content = contentOf(objects, located, placeOf(located.line));
    return Object.assign(streamOf(content, close), { member: located.line });
  } catch (error) {
    close();
    throw error;
  }
}

/** Unlike `Readable.from`, it closes as soon as it is destroyed, and not after the read under way. */
function streamOf(chunks: AsyncGenerator<Buffer>, close: () => void): Readable {
  return new Readable({
    read() {
      chunks.next().then(
        ({ done, value }) => this.push(done ? null : value),
        (error: Error) => this.destroy(error),
      );
    },
    destroy(error, done) {
      close();
      const finish = (): void => done(error);
      chunks.return(undefined).then(finish, finish);
    },
  });
}

async function* contentOf(
  objects: Objects,
  located: Located,
  place: Place,
): AsyncGenerator<Buffer> {
  const {
    archive,
    line: { size },
  } = located;
  if (size === 0) return;
  const stored = readPinned(objects, archive, { start: place.start, end: place.end });
  if (!place.decompress) return yield* stored;

  const damaged = `${formatAddress(archive)} or its index is damaged`;
  let start = place.skip;
  try {
    // Read to the end, where gzip has its checksum.
    for await (const chunk of place.decompress(stored)) {
      const wanted = chunk.subarray(Math.max(start, 0), Math.max(start + size, 0));
      start -= chunk.length;
      if (wanted.length > 0) yield wanted;
    }
  } catch (error) {
    throw asPartwiseError(error, 'SOURCE_FAILED', damaged);
  }
  if (start + size > 0)
    throw new PartwiseError('SOURCE_FAILED', `${damaged}: a member ends early.`);
}
