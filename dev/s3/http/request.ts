import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { S3Error } from '../errors.js';
import type { Headers } from './reply.js';

/** By method, subject, and the query parameter that selects the operation. */
const routes = {
  'GET service': 'ListBuckets',
  'PUT bucket': 'CreateBucket',
  'HEAD bucket': 'HeadBucket',
  'GET bucket list-type': 'ListObjectsV2',
  'GET bucket uploads': 'ListMultipartUploads',
  'POST bucket delete': 'DeleteObjects',
  'POST bucket': 'PostObject',
  'PUT object': 'PutObject',
  'GET object': 'GetObject',
  'HEAD object': 'HeadObject',
  'DELETE object': 'DeleteObject',
  'PUT object tagging': 'PutObjectTagging',
  'GET object tagging': 'GetObjectTagging',
  'POST object uploads': 'CreateMultipartUpload',
  'PUT object uploadId': 'UploadPart',
  'PUT object uploadId copy': 'UploadPartCopy',
  'GET object uploadId': 'ListParts',
  'POST object uploadId': 'CompleteMultipartUpload',
  'DELETE object uploadId': 'AbortMultipartUpload',
} as const;

const supportedSelectors = ['list-type', 'uploads', 'delete', 'tagging', 'uploadId'];
/** Known so that, say, PutObjectAcl is refused rather than taken for a PutObject. */
const otherSelectors =
  'acl attributes cors legal-hold lifecycle policy retention versionId versioning'.split(' ');

/** S3's name for what a request asks. */
export type Operation = (typeof routes)[keyof typeof routes] | 'Preflight' | 'Unsupported';

/** A request whose address is understood and whose body is still unread. */
export interface S3Request {
  operation: Operation;
  bucket: string;
  /** Empty in a request about the bucket. */
  key: string;
  method: string;
  /** The path and query, encoded as they were sent. */
  target: string;
  query: URLSearchParams;
  /** With the `x-amz-*` headers that a presigned URL carries in its query. */
  headers: Headers;
  body: AsyncIterable<Buffer>;
  socket: Socket;
}

/** Reads a path-style address. The path is never normalised: `a/../b` is a key like any other. */
export function parseRequest(incoming: IncomingMessage): S3Request {
  const { method = '', url: target = '' } = incoming;
  const [, bucket = '', key = '', search] = /^\/([^/?]*)\/?([^?]*)(.*)$/.exec(target) ?? [];
  const query = new URLSearchParams(search);
  const headers: Headers = {};
  for (const [name, value] of query) {
    if (/^x-amz-/i.test(name)) headers[name.toLowerCase()] = value;
  }
  for (const [name, value] of Object.entries(incoming.headers)) headers[name] = String(value);
  const subject = key ? 'object' : bucket ? 'bucket' : 'service';

  return {
    operation: route(method, subject, query, headers),
    bucket: decode(bucket),
    key: decode(key),
    method,
    target,
    query,
    headers,
    // A refusal halfway through the body must leave the connection able to carry the reply.
    body: { [Symbol.asyncIterator]: () => incoming.iterator({ destroyOnReturn: false }) },
    socket: incoming.socket,
  };
}

/** The address of a request's object. */
export function locationOf({ socket, headers, target }: S3Request): string {
  return `${'encrypted' in socket ? 'https' : 'http'}://${headers.host}${target.split('?')[0]}`;
}

function route(
  method: string,
  subject: string,
  query: URLSearchParams,
  headers: Headers,
): Operation {
  if (method === 'OPTIONS') return 'Preflight';
  const selector = [...otherSelectors, ...supportedSelectors].find((it) => query.has(it));
  const name = [method, subject, selector, headers['x-amz-copy-source'] && 'copy']
    .filter(Boolean)
    .join(' ');
  return routes[name as keyof typeof routes] ?? 'Unsupported';
}

export function decode(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    throw new S3Error('InvalidURI', 'The path is not percent-encoded UTF-8.');
  }
}
