import { createHash } from 'node:crypto';
import { errorReply, xmlReply } from '../../../dev/s3/http/reply.js';
import type { Fault } from '../../support/faults.js';

export const DIRECTORY_BUCKET = 'fast--use1-az4--x-s3';
/** The embedded S3 has no name for CreateSession. */
export const CREATE_SESSION = 'Unsupported';

const UNSUPPORTED_HEADER = /^(content-md5|x-amz-(tagging|acl|grant-.*|object-lock-.*))$/;
const KEYS_PER_PAGE = 2;

/** Makes the test bucket answer as the documentation says a directory bucket does. */
export function directoryBucket(): Fault {
  let sessions = 0;
  return async (request, proceed) => {
    const { operation, query, headers } = request;
    if (query.has('session')) {
      const Credentials = {
        AccessKeyId: 'session-key',
        SecretAccessKey: 'session-secret',
        SessionToken: `session-${++sessions}`,
        Expiration: new Date(Date.now() + 300_000).toISOString(),
      };
      return xmlReply({ CreateSessionResult: { Credentials } });
    }
    const isSigned = /Credential=session-key\/.*\/s3express\/.*x-amz-s3session-token/;
    if (!isSigned.test(headers.authorization ?? '')) {
      return errorReply(403, 'AccessDenied', 'The request has no session.');
    }
    const prefix = query.get('prefix') ?? '';
    if (prefix !== '' && !prefix.endsWith('/')) {
      return errorReply(400, 'InvalidRequest', 'The prefix must end in a delimiter.');
    }
    const isUnsupported =
      Object.keys(headers).some((name) => UNSUPPORTED_HEADER.test(name)) ||
      ['start-after', 'upload-id-marker', 'tagging'].some((name) => query.has(name));
    if (isUnsupported) return errorReply(501, 'NotImplemented', 'This is not implemented.');

    const from = Number(query.get('continuation-token'));
    query.delete('continuation-token');
    const reply = await proceed();
    if (operation === 'ListObjectsV2') return { ...reply, body: shuffled(`${reply.body}`, from) };
    // The object's ETag is not made of its parts' ETags.
    if (operation === 'HeadObject' && request.key.endsWith('opaque') && reply.headers?.etag) {
      reply.headers.etag = '"0123456789abcdef0123456789abcdef-2"';
    }
    return reply;
  };
}

/** A short page of a whole listing, whose keys are in no order. */
function shuffled(listing: string, from: number): string {
  const rank = (it: string) => createHash('md5').update(it.split('</Key>')[0]!).digest('hex');
  const all = [...(listing.match(/<Contents>.*?<\/Contents>/g) ?? [])];
  const rest = all.sort((a, b) => rank(a).localeCompare(rank(b)));
  const left = rest.filter((it) => parseInt(rank(it).slice(0, 12), 16) > from);
  const page = left.slice(0, KEYS_PER_PAGE);
  const next =
    left.length > page.length
      ? `<NextContinuationToken>${parseInt(rank(page.at(-1)!).slice(0, 12), 16)}</NextContinuationToken>`
      : '';
  return `<ListBucketResult><EncodingType>url</EncodingType><IsTruncated>${next !== ''}</IsTruncated>${next}${page.join('')}</ListBucketResult>`;
}
