// The bucket `sources-N` holds N objects to archive. They are alike, and made up when asked for.
import { randomBytes } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { KiB } from '../units.js';

export const SOURCE_BYTES = 16 * KiB;
const PAGE = 1000;
const body = randomBytes(SOURCE_BYTES);
const etag = `"${randomBytes(16).toString('hex')}"`;
const checksum = Buffer.alloc(4);
checksum.writeUInt32BE(crc32(body));
const headers = { etag, 'x-amz-checksum-crc32': checksum.toString('base64') };

const entry = (number) =>
  `<Contents><Key>objects/${`${number}`.padStart(8, '0')}.bin</Key><Size>${SOURCE_BYTES}</Size>` +
  `<ETag>${etag}</ETag><LastModified>2026-01-01T00:00:00.000Z</LastModified>` +
  '<StorageClass>STANDARD</StorageClass></Contents>';

/** The reply to a listing or a read of such a bucket. Nothing for any other. */
export function answerForSources({ path, query }) {
  const count = Number(/^\/sources-(\d+)/.exec(path)?.[1]);
  if (!count) return undefined;
  if (!query.has('list-type')) return { headers, body };

  const start = Number(query.get('continuation-token'));
  const end = Math.min(start + PAGE, count);
  const entries = Array.from({ length: end - start }, (_, index) => entry(start + index)).join('');
  const next = end < count ? `<NextContinuationToken>${end}</NextContinuationToken>` : '';
  const truncated = `<IsTruncated>${end < count}</IsTruncated>`;
  return { body: `<ListBucketResult>${truncated}${next}${entries}</ListBucketResult>` };
}
