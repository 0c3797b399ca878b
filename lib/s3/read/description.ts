import type { GetObjectCommandOutput } from '@aws-sdk/client-s3';
import { defined } from '../request/fields.js';

/** The headers that S3 stores with an object, and the fields in which the SDK gives them. */
export const CONTENT_HEADERS = {
  'content-type': 'ContentType',
  'cache-control': 'CacheControl',
  'content-disposition': 'ContentDisposition',
  'content-encoding': 'ContentEncoding',
  'content-language': 'ContentLanguage',
  // As text, since what is stored need not be a date.
  expires: 'ExpiresString',
} as const;
const METADATA_PREFIX = 'x-amz-meta-';

export type ContentHeaders = Partial<Record<keyof typeof CONTENT_HEADERS, string>>;

/** What a reply says of an object besides its bytes. Values are as the store sent them. */
export interface Description {
  modifiedSeconds: number;
  headers: ContentHeaders;
  /** User metadata, without `x-amz-meta-`. */
  metadata: Record<string, string>;
}

/** From the SDK's reply to a GET or a HEAD. */
export function describeReply(reply: Partial<GetObjectCommandOutput>): Description {
  const headers = Object.entries(CONTENT_HEADERS).map(([name, field]) => [name, reply[field]]);
  return {
    modifiedSeconds: secondsOf(reply.LastModified?.getTime()),
    headers: defined(Object.fromEntries(headers) as ContentHeaders),
    metadata: reply.Metadata ?? {},
  };
}

/** The same from HTTP headers, whose names are in lower case. */
export function describeHeaders(all: Record<string, string>): Description {
  const headers = Object.keys(CONTENT_HEADERS).map((name) => [name, all[name]]);
  const metadata = Object.entries(all)
    .filter(([name]) => name.startsWith(METADATA_PREFIX))
    .map(([name, value]) => [name.slice(METADATA_PREFIX.length), value] as const);
  return {
    modifiedSeconds: secondsOf(Date.parse(all['last-modified'] ?? '')),
    headers: defined(Object.fromEntries(headers) as ContentHeaders),
    metadata: Object.fromEntries(metadata),
  };
}

const secondsOf = (ms: number | undefined): number => Math.floor((ms || 0) / 1000);
