import { retryCommit } from '../../engine/commit.js';
import { type ListedPart, type OpenUpload, sizeOfParts } from '../../engine/store.js';
import { bodyOfBytes } from '../../node/platform.js';
import type { Description } from '../../s3/metadata.js';
import { findUploaded } from '../../s3/ownership.js';
import { quirksFor } from '../../s3/quirks.js';
import { ifAbsent } from '../../s3/request/failures.js';
import { abortUnfinished } from '../../s3/unfinished.js';
import { firstCheck, withMd5 } from '../../s3/write/checksums.js';
import { completeUpload, createUpload, listParts, PartSender } from '../../s3/write/multipart.js';
import type { Target } from '../../s3/write/target.js';
import type { ServiceContext } from '../context.js';
import type { UploadState } from './state.js';

// An upload's multipart requests. Each may run in another process, which knows only the saved state.

type Opened = Pick<UploadState, 'id' | 'kind' | 'key' | 'multipartId'>;

/** Resolves with the id of the multipart upload. */
export async function createMultipart(
  context: ServiceContext,
  upload: Pick<UploadState, 'kind' | 'key'>,
  { contentType, metadata }: Description,
): Promise<string> {
  const params = { ContentType: contentType, Metadata: metadata };
  const target = { ...(await targetOf(context, upload)), params };
  return (await context.data.s3.run((attempt) => createUpload(target, attempt))).id;
}

/** Resolves with false if the multipart upload has ended. */
export async function putPart(
  context: ServiceContext,
  upload: Opened,
  number: number,
  bytes: Buffer,
): Promise<boolean> {
  const target = await targetOf(context, upload);
  const [sender, body] = [new PartSender(target), bodyOfBytes(bytes)];
  const opened = openUploadOf(upload, target);
  const sending = context.data.s3.run((attempt) => sender.send(opened, number, body, attempt));
  return (await sending.catch(ifAbsent)) !== undefined;
}

/** Every part in order, or nothing if the multipart upload has ended. */
export function storedParts(
  { data }: ServiceContext,
  { key, multipartId }: Opened,
): Promise<ListedPart[] | undefined> {
  return data.s3.run((attempt) => listParts(data.at(key), multipartId, attempt));
}

/** For tus, the store makes the object only if it has the CRC32 of the chunks as they arrived. */
export async function completeMultipart(
  context: ServiceContext,
  upload: UploadState,
  parts: ListedPart[],
): Promise<void> {
  const target = await targetOf(context, upload);
  const opened = openUploadOf(upload, target);
  const content = { size: sizeOfParts(parts), crc32: upload.crc32, upload: opened, parts };
  await retryCommit(context.data.s3.run, {
    content,
    send: (attempt) => completeUpload(target, opened, content, attempt),
    find: (attempt) => findUploaded(target, opened.token, content, attempt),
  });
}

/** Does nothing to a multipart upload that has ended. */
export function abortMultipart(
  { data }: ServiceContext,
  { key, multipartId }: Pick<Opened, 'key' | 'multipartId'>,
): Promise<void> {
  return abortUnfinished(data.s3, { bucket: data.name, key, uploadId: multipartId });
}

async function targetOf(
  { client, data, settings }: ServiceContext,
  { kind, key }: Pick<UploadState, 'kind' | 'key'>,
): Promise<Target> {
  const quirks = await quirksFor(client, data.name);
  // Stock Uppy sends no checksum with a part, and S3 would insist on one that was declared.
  const check = withMd5(firstCheck(kind === 'tus' ? 'CRC32/whole' : 'none', quirks), quirks);
  const condition = settings.allowReplace ? undefined : { IfNoneMatch: '*' };
  return { ...data.at(key), quirks, check, condition };
}

/** The state does not say which checksum the store agreed to, so each request falls back anew. */
function openUploadOf({ id, multipartId }: Opened, { check }: Target): OpenUpload {
  return { id: multipartId, token: id, check };
}
