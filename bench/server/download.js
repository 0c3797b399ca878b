// `/downloads/N` is the first N bytes of the input, served as a web server serves a file. To an S3
// client it is the object N in the bucket `downloads`, with a CRC32 of the whole, as Partwise stores one.
import { chunks } from '../contenders/source.js';
import { inputCrc32 } from '../harness/inputs.js';
import { BURST_BYTES } from './link.js';

const LAST_MODIFIED = 'Thu, 01 Jan 2026 00:00:00 GMT';

/** A Range header's first byte and the byte after its last. Nothing unless it names one range. */
function parseRange(header, size) {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(header) ?? [];
  if (first) return [Number(first), last ? Math.min(Number(last) + 1, size) : size];
  return last ? [Math.max(0, size - last), size] : undefined;
}

/** The reply to a request for such a file. Nothing for any other. */
export function answerForDownload({ method, path, headers: asked }) {
  const size = Number(/^\/downloads\/(\d+)$/.exec(path)?.[1]);
  if (!size) return undefined;
  const etag = `"input-${size}"`;
  if ((asked['if-match'] ?? etag) !== etag) return { status: 412 };

  const isCurrent = [undefined, etag, LAST_MODIFIED].includes(asked['if-range']);
  const range = isCurrent ? parseRange(asked.range, size) : undefined;
  const [start, end] = range ?? [0, size];
  if (start >= end) return { status: 416, headers: { 'content-range': `bytes */${size}` } };
  const withChecksum = !range && asked['x-amz-checksum-mode'] === 'ENABLED';
  return {
    status: range ? 206 : 200,
    headers: {
      etag,
      'last-modified': LAST_MODIFIED,
      'accept-ranges': 'bytes',
      'content-type': 'application/octet-stream',
      'content-length': end - start,
      ...(range && { 'content-range': `bytes ${start}-${end - 1}/${size}` }),
      ...(withChecksum && {
        'x-amz-checksum-crc32': inputCrc32({ bytes: size }),
        'x-amz-checksum-type': 'FULL_OBJECT',
      }),
    },
    chunks: method === 'HEAD' ? [] : chunks(end - start, BURST_BYTES, start),
  };
}
