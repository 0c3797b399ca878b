import type { Attempt } from '../../core/attempt.js';
import { StoreError } from '../../core/errors.js';
import { classify } from '../../s3/request/failures.js';
import type { HttpReply, HttpRequest } from '../http.js';
import type { Transport } from '../transport.js';

/** Each attempt gets a new URL, so only a wrong clock could make this many in a row too old. */
const ATTEMPTS_WITH_EXPIRED_URL = 6;
const ATTEMPTS_WITHOUT_ETAG = 3;

/** One attempt at the presigned PUT of a part. Gives its ETag. */
export async function putSignedPart(
  transport: Transport,
  number: number,
  request: HttpRequest,
  attempt: Attempt,
): Promise<string> {
  // The URL is a credential, and stays out of messages.
  const subject = `part ${number} at ${new URL(request.url).host}`;
  await attempt.ready();
  const reply = await transport.send(request, attempt, subject);
  if (reply.status >= 300) throw refusalOf(subject, reply);

  const etag = reply.header('etag');
  if (etag) return etag;
  const message = `The reply for ${subject} has no ETag. Check any proxy, and for a browser that the bucket's CORS rules expose ETag.`;
  const details = { reason: 'NoETag', maxAttempts: ATTEMPTS_WITHOUT_ETAG };
  throw new StoreError('STORE_FAILED', message, { ...details, remedy: 'retry' });
}

function refusalOf(subject: string, { status, text }: HttpReply): StoreError {
  const field = (name: string): string | undefined =>
    new RegExp(`<${name}>([^<]{1,500})<`).exec(text)?.[1];
  const [name, said = 'no cause was given'] = [field('Code'), field('Message')];
  if (status < 500 && /expired/i.test(said)) {
    return new StoreError('ACCESS_DENIED', `The URL for ${subject} had expired.`, {
      status,
      remedy: 'retry',
      reason: 'ExpiredUrl',
      maxAttempts: ATTEMPTS_WITH_EXPIRED_URL,
    });
  }
  // In the shape of the SDK's errors, so that S3's answers mean here what they mean to the library.
  const error = Object.assign(new Error(said), {
    name: name ?? 'Error',
    $metadata: { httpStatusCode: status },
    $responseBodyText: name ? undefined : '',
  });
  return classify(error, { subject, hasSucceeded: true });
}
