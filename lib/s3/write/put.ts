import { PutObjectCommand } from '@aws-sdk/client-s3';
import type { Attempt } from '../../core/attempt.js';
import type { Body } from '../../engine/store.js';
import { objectFields } from '../request/fields.js';
import { payloadOf } from '../request/payload.js';
import { algorithmOf, checksumFields, firstCheck, withMd5 } from './checksums.js';
import { commit, type CommitRequest } from './commit.js';
import type { StoredObject, Target } from './target.js';

/**
 * Stores a whole object in one request. If the store ignores the CRC, the object exists before we
 * can know it. So the request also carries Content-MD5, which every store checks.
 */
export function putObject(target: Target, body: Body, attempt: Attempt): Promise<StoredObject> {
  const { quirks, signPayload } = target;
  const check = withMd5(firstCheck(target.check, quirks), quirks);
  const request: CommitRequest = {
    check: quirks.oneChecksum && check.endsWith('MD5') ? 'MD5' : check,
    weaker: (check) => algorithmOf(check) && 'MD5',
    async build(check, condition) {
      const command = new PutObjectCommand({
        ...target.params,
        ...objectFields(target),
        ...condition,
        ...(await attempt.withoutStallTimeout(checksumFields(check, body))),
        ContentLength: body.size,
      });
      const payload = payloadOf(body, attempt, signPayload ?? (algorithmOf(check) && true));
      return { command, tuning: { ...payload, expects: 'etag' } };
    },
  };
  return commit(target, request, attempt);
}
