import { errorReply } from '../../../dev/s3/http/reply.js';
import type { Chance } from '../chance.js';
import type { Response } from './store.js';

/** Every request that an upload makes. */
export const OPERATIONS = [
  ...['PutObject', 'GetObject', 'HeadObject', 'DeleteObject', 'ListObjectsV2'],
  ...['CreateMultipartUpload', 'UploadPart', 'UploadPartCopy', 'ListParts'],
  ...['CompleteMultipartUpload', 'AbortMultipartUpload'],
];

/** The bodies that a 200 may have in place of S3's. */
export const DAMAGES = ['page', 'empty', 'cut'] as const;
/** `late` reaches the store after its sender has given up, and `kill` ends the sender. */
export const MISHAPS = ['5xx', 'reset', 'silence', 'late', 'kill'] as const;

export interface Fault {
  kind: (typeof DAMAGES | typeof MISHAPS)[number];
  /** Whether the store does the work. */
  isDone: boolean;
}

/** Every kind, with the work done and not. */
export const FAULTS: Fault[] = [...DAMAGES, ...MISHAPS].flatMap((kind) =>
  (kind === 'late' ? [true] : [true, false]).map((isDone) => ({ kind, isDone })),
);

const PAGE = Buffer.from('<!DOCTYPE html>\n<html><body><h1>Please sign in</h1></body></html>\n');
const DOCUMENT = Buffer.from('<?xml version="1.0"?>\n<Result><ETag>"0"</ETag></Result>');

/** A 200 in place of the store's reply, if it gave one. Some proxies keep its headers. */
export function damaged(kind: Fault['kind'], chance: Chance, real?: Response): Response {
  const whole = real?.body.length ? real.body : DOCUMENT;
  const cut = whole.subarray(0, chance.between(1, whole.length - 1));
  const body = kind === 'page' ? PAGE : kind === 'cut' ? cut : Buffer.alloc(0);
  const own = { 'content-type': 'text/html', ...(chance.odds(0.3) && { etag: 'W/"page"' }) };
  const length = { 'content-length': String(body.length) };
  const keepsHeaders = real && chance.odds(0.5);
  // The length in the reply to a HEAD is the object's.
  const isHead = real?.body.length === 0 && 'content-length' in real.headers;
  const headers = keepsHeaders
    ? { ...real.headers, ...(!isHead && length) }
    : { ...own, ...length };
  return { statusCode: 200, headers, body };
}

/** S3's own failure, which it sends under a 200 when the status has gone out already. */
export function serverError(chance: Chance): Response {
  const [statusCode, code] = chance.pick(
    [500, 'InternalError'],
    [503, 'SlowDown'],
    [200, 'InternalError'],
  );
  const { headers, body } = errorReply(statusCode, code, 'Simulated.');
  return { statusCode, headers: headers as Response['headers'], body: Buffer.from(body as string) };
}
