// What a caller can do with its finished objects.
import { ApiError } from '../../protocol/errors.js';
import type { ListQuery, ListReply, ReadReply } from '../../protocol/objects.js';
import type { ListedObject } from '../../protocol/replies.js';
import { headObject, type ObjectFacts, type ObjectHead } from '../../s3/read/head.js';
import { signAttachmentUrl } from '../../s3/read/presign.js';
import type { ServiceContext } from '../context.js';
import { checkedKey } from '../keys.js';
import { SIGNATURE_LIFE_SECONDS } from '../uploads/direct.js';
import { keyPrefixOf, keysOfName, nameOfKey } from './names.js';

/** Some stores answer for `a/b` when asked for `a//b` or `a/b/`, and would delete it too. */
const EMPTY_SEGMENT = /\/(\/|$)/;

/** How a request names an object. */
export interface ObjectRef {
  owner: string;
  name: string;
}

/** One page of the caller's objects, in the order of their keys. */
export async function listObjects(
  context: ServiceContext,
  owner: string,
  { prefix = '', after }: ListQuery,
): Promise<ListReply> {
  checkAllowed(context, 'allowRead');
  const keyPrefix = keyPrefixOf(owner, prefix);
  let page = await context.data.list(keyPrefix, {
    after: after ? checkedKey(owner, after) : undefined,
  });
  // `next` is a key, and a page that S3 spent on delete markers has none.
  while (page.token && page.objects.length === 0) {
    page = await context.data.list(keyPrefix, { token: page.token });
  }
  const objects = page.objects.flatMap((object) => {
    const name = nameOfKey(owner, object.key);
    return name?.startsWith(prefix) ? [listed(name, object)] : [];
  });
  return { objects, next: page.token && page.objects.at(-1)?.key.slice(owner.length) };
}

/** Describes an object, with a short-lived URL that serves it as an attachment. */
export async function signRead(context: ServiceContext, ref: ObjectRef): Promise<ReadReply> {
  checkAllowed(context, 'allowRead');
  const found = await findObject(context, ref);
  if (!found) throw new ApiError('not-found', 'You have no object with this name.');
  const { key, cold, etag, reply } = found;
  if (cold) {
    const storage = reply.ArchiveStatus ?? reply.StorageClass;
    throw new ApiError('cold-storage', `${key} is in ${storage}. An operator must restore it.`);
  }
  const expires = SIGNATURE_LIFE_SECONDS;
  const fileName = ref.name.split('/').findLast(Boolean) ?? ref.name;
  // One that ends in `-N` is a checksum of the parts' checksums.
  const isWhole = reply.ChecksumCRC32?.endsWith('=') && reply.ChecksumType !== 'COMPOSITE';
  return {
    ...listed(ref.name, found),
    url: await signAttachmentUrl(context.data.at(key), { fileName, lifeSeconds: expires }),
    expires,
    etag: `"${etag}"`,
    contentType: reply.ContentType,
    crc32: isWhole ? reply.ChecksumCRC32 : undefined,
  };
}

/** Deletes an object. A name that has none is no failure, so that a request can be repeated. */
export async function removeObject(context: ServiceContext, ref: ObjectRef): Promise<void> {
  checkAllowed(context, 'allowDelete');
  const [first, second] = keysOfName(ref.owner, ref.name);
  const isCertain = !second && !EMPTY_SEGMENT.test(first);
  const key = isCertain ? first : (await findObject(context, ref))?.key;
  if (key) await context.data.remove(key);
}

async function findObject(
  { data }: ServiceContext,
  { owner, name }: ObjectRef,
): Promise<(ObjectHead & { key: string }) | undefined> {
  for (const key of keysOfName(owner, name)) {
    if (EMPTY_SEGMENT.test(key) && !(await isListed(data, key))) continue;
    const head = await data.s3.run((it) => headObject({ ...data.at(key), withChecksum: true }, it));
    if (head) return { ...head, key };
  }
  return undefined;
}

/** Lists the folder before the empty segment, since such stores tidy a prefix too. The key sorts early in it. */
async function isListed(data: ServiceContext['data'], key: string): Promise<boolean> {
  const wanted = Buffer.from(key);
  for await (const objects of data.pages(key.slice(0, key.search(EMPTY_SEGMENT) + 1))) {
    const reached = objects.find((it) => Buffer.from(it.key).compare(wanted) >= 0);
    if (reached) return reached.key === key;
  }
  return false;
}

function checkAllowed({ settings }: ServiceContext, setting: 'allowRead' | 'allowDelete'): void {
  if (settings[setting]) return;
  const deed = setting === 'allowRead' ? 'read or list' : 'delete';
  const message = `This deployment does not let callers ${deed} objects: ${setting} is off.`;
  throw new ApiError('not-allowed', message);
}

function listed(name: string, { size, modifiedSeconds }: ObjectFacts): ListedObject {
  return { name, size, lastModified: new Date(modifiedSeconds * 1000).toISOString() };
}
