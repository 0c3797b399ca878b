import { PutObjectTaggingCommand, type Tag } from '@aws-sdk/client-s3';
import { createCaller } from '../request/caller.js';
import { type Access, addressOf } from './target.js';

/** Replaces the tags of an object that exists. */
export async function putTags(object: Access, TagSet: Tag[]): Promise<void> {
  const input = { ...addressOf(object), Tagging: { TagSet } };
  await createCaller({ client: object.client })(() => new PutObjectTaggingCommand({ ...input }));
}
