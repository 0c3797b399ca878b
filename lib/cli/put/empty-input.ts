// In cron, `partwise put $UNSET s3://bucket/backup` reads an empty standard input. So when no source
// is named, empty input may create an object, but never replaces one that has content.
import type { S3Client } from '@aws-sdk/client-s3';
import { PartwiseError } from '../../core/errors.js';
import { formatAddress } from '../../s3/address.js';
import { Bucket } from '../../s3/bucket.js';
import { type Quirks, quirksFor } from '../../s3/quirks.js';
import { ifUnreadable } from '../../s3/read/head.js';
import { withRetries } from '../../s3/request/retrying-client.js';
import { isEmptyGzip } from '../../sources/compress/gzip.js';
import { isEmptyZstd } from '../../sources/compress/zstd.js';
import { Source } from '../../sources/source.js';
import { wrapInput } from '../../sources/wrap.js';
import type { UploadOptions } from '../../upload/options.js';
import { upload, type UploadResult } from '../../upload/upload.js';

type Options = UploadOptions & { client: S3Client };

const EMPTY = new Error('empty input');
/** What empty input compresses to, at most. */
const MAX_EMPTY_FILE_SIZE = 20;

/** As `upload`, for standard input that nobody named. */
export function uploadUnnamed(stdin: Source, options: Options): Promise<UploadResult> {
  if (options.ifNotExists) return upload(stdin, options);
  return unlessEmpty(
    stdin,
    (source) => upload(source, options),
    async () => uploadNothing(options, await quirksFor(options.client, options.bucket)),
  );
}

/** Stores `stdin` with `store`. If it turns out empty, nothing is stored, and `whenEmpty` runs. */
export async function unlessEmpty<Result>(
  stdin: Source,
  store: (source: Source) => Promise<Result>,
  whenEmpty: () => Promise<Result>,
): Promise<Result> {
  try {
    return await store(failingIfEmpty(stdin));
  } catch (error) {
    if (!(error instanceof PartwiseError && error.cause === EMPTY)) throw error;
    return whenEmpty();
  }
}

/** Stores empty input, on the condition that no content is lost. */
export async function uploadNothing(options: Options, quirks: Quirks): Promise<UploadResult> {
  const found = await findEmpty(options).catch(ifUnreadable);
  if (found === 'content') throw emptyInputRefusal(formatAddress(options), 'has content');
  // Another store may ignore the condition, and we could not check it ourselves.
  if (found === 'unknown' && quirks.conditions !== 'enforced')
    throw emptyInputRefusal(
      formatAddress(options),
      'may not be read to see whether it has content',
    );

  // The condition holds off a writer that came after the check.
  const condition =
    typeof found === 'object' ? { IfMatch: `"${found.etag}"` } : { IfNoneMatch: '*' };
  try {
    return await upload('', { ...options, params: { ...options.params, ...condition } });
  } catch (error) {
    const isTaken = error instanceof PartwiseError && error.code === 'ALREADY_EXISTS';
    throw isTaken
      ? emptyInputRefusal(formatAddress(options), 'exists and may have content')
      : error;
  }
}

/** The target's ETag if it is empty, and nothing if it is absent. Under compression, an empty compressed file counts. */
async function findEmpty(options: Options): Promise<{ etag: string } | 'content' | undefined> {
  const s3 = withRetries({ ...options, signal: options.signal ?? options.stop });
  const bucket = new Bucket(s3, options.bucket);
  const head = await bucket.head(options.key);
  if (!head || head.size === 0) return head;

  const isEmptyFile = options.gzip ? isEmptyGzip : options.zstd && isEmptyZstd;
  if (!isEmptyFile || head.size > MAX_EMPTY_FILE_SIZE) return 'content';
  const object = await bucket.read(options.key, MAX_EMPTY_FILE_SIZE);
  return object && isEmptyFile(object.body) ? head : 'content';
}

function failingIfEmpty(source: Source): Source {
  return new Source(async (context) => {
    const input = await source.open(context);
    let hadBytes = false;
    async function first(): Promise<true> {
      if (!(await input.more())) throw EMPTY;
      return (hadBytes = true);
    }
    return wrapInput(input, { more: () => (hadBytes ? input.more() : first()) });
  });
}

export function emptyInputRefusal(address: string, state: string): PartwiseError {
  return new PartwiseError(
    'ALREADY_EXISTS',
    `No source was named and standard input is empty, but ${address} ${state}, ` +
      'so it was left as it is. To replace it with empty input, give - as the source.',
  );
}
