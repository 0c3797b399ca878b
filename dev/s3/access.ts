import { bucketCors, bucketReadCors } from '../../infra/cors.js';
import { isLoopbackOrigin } from '../loopback.js';
import { S3Error } from './errors.js';
import type { Headers } from './http/reply.js';
import type { S3Request } from './http/request.js';

const LONGEST_EXPIRY_SECONDS = 7 * 24 * 3600;
const EXPOSED_HEADERS = [
  ...new Set([...bucketCors.exposedHeaders, ...bucketReadCors.exposedHeaders]),
];

/** Refuses unsigned and expired requests. Any keys will do: the signature itself is not verified. */
export function checkAccess({ headers, query }: S3Request): void {
  if (!query.has('X-Amz-Signature')) {
    if (!headers.authorization) throw new S3Error('AccessDenied', 'The request is not signed.');
    return;
  }
  const signedAtMs = Date.parse(
    (query.get('X-Amz-Date') ?? '').replace(/^(....)(..)(..T..)(..)/, '$1-$2-$3:$4:'),
  );
  const seconds = Number(query.get('X-Amz-Expires'));
  if (!(seconds <= LONGEST_EXPIRY_SECONDS && Date.now() <= signedAtMs + seconds * 1000)) {
    throw new S3Error('AccessDenied', 'Request has expired');
  }
  const absent = query
    .get('X-Amz-SignedHeaders')
    ?.split(';')
    .find((name) => headers[name] === undefined);
  if (absent) throw new S3Error('AccessDenied', `The signed header ${absent} was not sent.`);
}

/** Lets a page served from this machine, and no other, call the store and read what the data bucket exposes. */
export function corsHeaders(headers: NodeJS.Dict<string | string[]>): Headers {
  const origin = String(headers.origin);
  if (!isLoopbackOrigin(origin)) return {};
  return {
    'access-control-allow-origin': origin,
    'access-control-allow-methods': 'GET, HEAD, PUT, POST, DELETE',
    'access-control-allow-headers': headers['access-control-request-headers']?.toString(),
    'access-control-expose-headers': EXPOSED_HEADERS.join(', '),
    vary: 'Origin',
  };
}
