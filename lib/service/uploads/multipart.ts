import { retryCommit } from '../../engine/commit.js';
import { type ListedPart, type OpenUpload, sizeOfParts } from '../../engine/store.js';
import { bodyOfBytes } from '../../node/platform.js';
import { ApiError } from '../../protocol/errors.js';
import type { Bucket } from '../../s3/bucket.js';
import type { Description } from '../../s3/metadata.js';
import { findUploaded } from '../../s3/ownership.js';
import { quirksFor } from '../../s3/quirks.js';
import { ifAbsent } from '../../s3/request/failures.js';
import { abortUnfinished } from '../../s3/unfinished.js';
import { firstCheck, withMd5 } from '../../s3/write/checksums.js';
import { completeUpload, createUpload, listParts, PartSender } from '../../s3/write/multipart.js';
import type { Target } from '../../s3/write/target.js';
import type { UploadState } from './state.js';

type Destination = Pick<UploadState, 'kind' | 'key'>;

/** The error for an upload whose multipart upload no longer exists in S3. */
export function partsGoneError(): ApiError {
  return new ApiError('gone', 'The store no longer has the parts of this upload. Start again.');
}

/** An upload's multipart requests. Each may run in a process that knows only the saved state. */
export class MultipartRequests {
  constructor(
    private readonly data: Bucket,
    private readonly allowReplace: boolean,
  ) {}

  /** Resolves with the id of the multipart upload. */
  async create(upload: Destination, { contentType, metadata }: Description): Promise<string> {
    const params = { ContentType: contentType, Metadata: metadata };
    const target = { ...(await this.#targetOf(upload)), params };
    return (await this.data.s3.run((attempt) => createUpload(target, attempt))).id;
  }

  /** Throws 'gone' if the multipart upload has ended. */
  async putPart(upload: UploadState, number: number, bytes: Buffer): Promise<void> {
    const target = await this.#targetOf(upload);
    const [sender, body] = [new PartSender(target), bodyOfBytes(bytes)];
    const opened = openUploadOf(upload, target);
    const sending = this.data.s3.run((attempt) => sender.send(opened, number, body, attempt));
    if (!(await sending.catch(ifAbsent))) throw partsGoneError();
  }

  /** Every part in order, or nothing if the multipart upload has ended. */
  listParts({ key, multipartId }: UploadState): Promise<ListedPart[] | undefined> {
    return this.data.s3.run((attempt) => listParts(this.data.at(key), multipartId, attempt));
  }

  /** For tus, S3 makes the object only if it matches the CRC32 of the chunks as they arrived. */
  async complete(upload: UploadState, parts: ListedPart[]): Promise<void> {
    const target = await this.#targetOf(upload);
    const opened = openUploadOf(upload, target);
    const content = { size: sizeOfParts(parts), crc32: upload.crc32, upload: opened, parts };
    await retryCommit(this.data.s3.run, {
      content,
      send: (attempt) => completeUpload(target, opened, content, attempt),
      find: (attempt) => findUploaded(target, opened.token, content, attempt),
    });
  }

  /** Does nothing to a multipart upload that has ended. */
  abort({ key, multipartId }: Pick<UploadState, 'key' | 'multipartId'>): Promise<void> {
    return abortUnfinished(this.data.s3, { bucket: this.data.name, key, uploadId: multipartId });
  }

  async #targetOf({ kind, key }: Destination): Promise<Target> {
    const quirks = await quirksFor(this.data.s3.client, this.data.name);
    // Stock Uppy sends no checksum with a part, and S3 would insist on one that was declared.
    const check = withMd5(firstCheck(kind === 'tus' ? 'CRC32/whole' : 'none', quirks), quirks);
    const condition = this.allowReplace ? undefined : { IfNoneMatch: '*' };
    return { ...this.data.at(key), quirks, check, condition };
  }
}

/** The state does not say which checksum the store agreed to, so each request falls back anew. */
function openUploadOf({ id, multipartId }: UploadState, { check }: Target): OpenUpload {
  return { id: multipartId, token: id, check };
}
