import { checkCustomerKey } from '../attributes.js';
import { checksumHeaders } from '../checksums.js';
import { checkIfMatch, existing, matches } from '../conditions.js';
import { S3Error } from '../errors.js';
import type { Reply } from '../http/reply.js';
import type { S3Request } from '../http/request.js';
import type { Store } from '../storage/store.js';

/** Answers GetObject and HeadObject. */
export function readObject(request: S3Request, store: Store): Reply {
  const { operation, bucket, key, headers, query } = request;
  const object = existing(store.objects.get(bucket, key));
  checkCustomerKey(object, headers);
  checkIfMatch(headers, object);
  const { etag, size } = object;
  if (matches(headers['if-none-match'] ?? '', object)) return { status: 304, headers: { etag } };

  const partSizes = query.has('partNumber') ? object.partSizes : undefined;
  const range = partSizes
    ? rangeOfPart(partSizes, Number(query.get('partNumber')))
    : parseRange(headers.range, size);
  const { start, end } = range ?? { start: 0, end: size };
  const withChecksum = !range && headers['x-amz-checksum-mode'] === 'ENABLED';
  return {
    status: range ? 206 : 200,
    headers: {
      ...object.headers,
      ...overriddenHeaders(query),
      ...(withChecksum ? checksumHeaders(object.checksum) : {}),
      etag,
      'accept-ranges': 'bytes',
      'content-length': `${end - start}`,
      'content-range': range && `bytes ${start}-${end - 1}/${size}`,
      'last-modified': new Date(object.modifiedAt).toUTCString(),
      'x-amz-mp-parts-count': partSizes && `${partSizes.length}`,
      'x-amz-tagging-count': object.tags.length > 0 ? `${object.tags.length}` : undefined,
    },
    body: operation === 'GetObject' ? store.blobs.read(object.blobs, start, end) : undefined,
  };
}

/** The response headers that a request chooses, as in `response-content-type`. */
function overriddenHeaders(query: URLSearchParams): Record<string, string> {
  const chosen = [...query].filter(([name]) => /^response-(content-|cache-|expires)/.test(name));
  return Object.fromEntries(chosen.map(([name, it]) => [name.replace('response-', ''), it]));
}

function rangeOfPart(sizes: number[], partNumber: number): { start: number; end: number } {
  const size = sizes[partNumber - 1];
  if (size === undefined) throw new S3Error('InvalidRange', 'The object has no such part.');
  const start = sizes.slice(0, partNumber - 1).reduce((sum, it) => sum + it, 0);
  return { start, end: start + size };
}

/** `end` is exclusive. A header that is not one well-formed range is ignored, as S3 ignores it. */
function parseRange(header = '', size: number): { start: number; end: number } | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(header) ?? [];
  if ((!first && !last) || (first && last && Number(last) < Number(first))) return undefined;
  const start = first ? Number(first) : Math.max(size - Number(last), 0);
  if (start >= size) throw new S3Error('InvalidRange', 'The requested range is not satisfiable.');
  return { start, end: first && last ? Math.min(Number(last) + 1, size) : size };
}
