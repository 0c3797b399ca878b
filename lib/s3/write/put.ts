import { PutObjectCommand, PutObjectTaggingCommand, type Tag } from '@aws-sdk/client-s3';
import type { Attempt } from '../../core/attempt.js';
import type { Body } from '../../engine/store.js';
import { type ObjectAccess, objectFields } from '../request/fields.js';
import { payloadOf } from '../request/payload.js';
import { withRetries } from '../request/retrying-client.js';
import { algorithmOf, checksumFields, firstCheck } from './checksums.js';
import { commit } from './commit.js';
import type { StoredObject, Target } from './target.js';

/**
 * Stores a whole object in one request. If the store ignores the CRC, the object exists before we
 * can know it. So the request also carries what every store checks: a signed SHA-256, or an MD5.
 */
export function putObject(target: Target, body: Body, attempt: Attempt): Promise<StoredObject> {
  return commit(
    target,
    {
      check: firstCheck(target.check, target.quirks),
      weaker: (check) => algorithmOf(check) && 'MD5',
      async build(check, condition) {
        const checksums = await attempt.withoutStallTimeout(checksumFields(check, body));
        const sign = target.signPayload ?? (algorithmOf(check) && true);
        // A checksum that the SDK computes trails the body, and that form cannot be signed.
        const wantsMd5 = target.alwaysMd5 || !sign || checksums.ChecksumAlgorithm;
        const needsMd5 = algorithmOf(check) && wantsMd5 && target.quirks.takesMd5;
        const md5 = needsMd5 && (await attempt.withoutStallTimeout(checksumFields('MD5', body)));

        const command = new PutObjectCommand({
          ...target.params,
          ...objectFields(target),
          ...condition,
          ...checksums,
          ...md5,
          ...target.wholeChecksums,
          ContentLength: body.size,
        });
        return { command, tuning: payloadOf(body, attempt, sign) };
      },
    },
    attempt,
  );
}

/** Replaces the tags of an object that exists. */
export async function putTags(object: ObjectAccess, TagSet: Tag[]): Promise<void> {
  const input = { ...objectFields(object), Tagging: { TagSet } };
  await withRetries({ client: object.client }).send(
    () => new PutObjectTaggingCommand({ ...input }),
  );
}
