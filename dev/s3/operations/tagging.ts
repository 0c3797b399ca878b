import { checkTags, type Tag } from '../attributes.js';
import { existing } from '../conditions.js';
import { receiveText } from '../http/payload.js';
import { type Reply, xmlReply } from '../http/reply.js';
import type { S3Request } from '../http/request.js';
import { fromXml } from '../http/xml.js';
import type { Store } from '../storage/store.js';

export async function putObjectTagging(request: S3Request, { objects }: Store): Promise<Reply> {
  const { bucket, key } = request;
  const { TagSet } = fromXml<{ TagSet: { Tag?: Tag[] } }>(await receiveText(request), 'Tagging');
  const tags = TagSet?.Tag ?? [];
  checkTags(tags);
  objects.set(bucket, key, { ...existing(objects.get(bucket, key)), tags });
  return { status: 200 };
}

export function getObjectTagging({ bucket, key }: S3Request, { objects }: Store): Reply {
  return xmlReply({ Tagging: { TagSet: { Tag: existing(objects.get(bucket, key)).tags } } });
}
