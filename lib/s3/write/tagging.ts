import { PutObjectTaggingCommand, type Tag } from '@aws-sdk/client-s3';
import { type ObjectAccess, objectFields } from '../request/fields.js';
import { withRetries } from '../request/retrying-client.js';

/** Replaces the tags of an object that exists. */
export async function putTags(object: ObjectAccess, TagSet: Tag[]): Promise<void> {
  const input = { ...objectFields(object), Tagging: { TagSet } };
  await withRetries({ client: object.client }).send(
    () => new PutObjectTaggingCommand({ ...input }),
  );
}
