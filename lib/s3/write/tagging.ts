import { GetObjectTaggingCommand, PutObjectTaggingCommand, type Tag } from '@aws-sdk/client-s3';
import type { Attempt } from '../../core/attempt.js';
import { StoreError } from '../../core/errors.js';
import type { RetryPolicy } from '../../core/retry.js';
import { formatAddress } from '../address.js';
import { endpointOf } from '../client.js';
import type { Tuning } from '../request/fast-path.js';
import { type ObjectAccess, objectFields } from '../request/fields.js';
import { withRetries } from '../request/retrying-client.js';
import { isMocked, send } from '../request/send.js';

/** Replaces the tags of an object that exists. */
export async function putTags(object: ObjectAccess & RetryPolicy, TagSet: Tag[]): Promise<void> {
  const s3 = withRetries(object);
  const isOtherStore = !isMocked(object.client) && (await endpointOf(object.client));
  if (isOtherStore) await s3.run((attempt) => checkKnowsTags(object, attempt));
  const input = { ...objectFields(object), Tagging: { TagSet } };
  await s3.send(() => new PutObjectTaggingCommand({ ...input }));
}

/**
 * rclone overlooks `?tagging`, so a PutObjectTagging replaces the object with the list of tags. Such
 * a store gives itself away by answering GetObjectTagging with the object.
 */
async function checkKnowsTags(object: ObjectAccess, attempt: Attempt): Promise<void> {
  const message = `${formatAddress(object)} is stored, but this store keeps no tags. Leave out tags.`;
  const noTags = new StoreError('STORE_FAILED', message, { remedy: 'give-up', reason: 'BadReply' });
  const tuning: Tuning = {
    onHeaders(headers) {
      if (headers.etag && headers['last-modified']) throw noTags;
    },
  };
  try {
    await send(object.client, new GetObjectTaggingCommand(objectFields(object)), attempt, tuning);
  } catch (error) {
    // Whoever may set tags need not be allowed to read them.
    const isRefused = error instanceof StoreError && error.remedy === 'give-up';
    if (error === noTags || !isRefused) throw error;
  }
}
