import { StoreError } from '../../core/errors.js';
import { NOT_S3 } from './failures.js';

// A proxy, or a web server at a mistyped endpoint, can answer any request with 200 and a page. The
// SDK reads that as a success in which every field is missing: an empty listing, a stored object.

export interface HttpResponse {
  statusCode: number;
  headers: Record<string, string | undefined>;
}

/** What a good reply has besides its status. By default that follows from the HTTP method. */
export type Expected = 'etag' | 'object' | 'document';

const ROOT_ELEMENT = /^\s*(?:<\?xml[^>]*\?>\s*)?<([\w:]+)(?:\s[^>]*?)?(\/?)>/;
const S3_ROOT = /List|Upload|Result|Tagging|Error/;

/** Throws a failure to retry unless a 2xx reply, with this body, can be S3's answer to the request. */
export function checkReply(
  method: string,
  expected: Expected | undefined,
  { headers }: HttpResponse,
  body: string,
): void {
  const hasStrongEtag = /^(?!W\/)./.test(headers.etag ?? '');
  if (expected === 'object') {
    // Some stores have no ETag for an object that they did not write.
    if (hasStrongEtag || headers['x-amz-request-id']) return;
    throw badReply("has neither the object's ETag nor a request id");
  }
  if (expected === 'etag' && !hasStrongEtag && !isErrorDocument(body)) {
    throw badReply('lacks an ETag');
  }
  const mayBeEmpty = method !== 'GET' && method !== 'POST' && expected !== 'document';
  if (!(mayBeEmpty && body.trim() === '') && !S3_ROOT.test(rootOf(body))) {
    throw badReply("is not one of S3's XML documents, or is cut short");
  }
}

/** S3 reports a failure in the body of a 200 when it has sent the status already. */
export const isErrorDocument = (body: string): boolean => rootOf(body) === 'Error';

/** The name of the root element, if the document is whole. */
function rootOf(xml: string): string {
  const [, name = '', selfClosing] = ROOT_ELEMENT.exec(xml) ?? [];
  return selfClosing || xml.trimEnd().endsWith(`</${name}>`) ? name : '';
}

/** A field that every good reply has. */
export function required(value: string | undefined, what: string): string {
  if (value) return value;
  throw badReply(`lacks ${what}`);
}

/** A wrong endpoint does not get better, so this is not retried for long. */
export function badReply(problem: string): StoreError {
  const message = `The reply ${problem}. ${NOT_S3}`;
  return new StoreError('STORE_FAILED', message, {
    remedy: 'retry',
    reason: 'BadReply',
    maxAttempts: 5,
  });
}
