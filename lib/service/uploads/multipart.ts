import { retryCommit } from '../../engine/commit.js';
import { type Content, type ListedPart, type OpenUpload, sizeOfParts } from '../../engine/store.js';
import { bodyOfBytes } from '../../node/platform.js';
import { ApiError } from '../../protocol/errors.js';
import type { Bucket } from '../../s3/bucket.js';
import type { Description } from '../../s3/metadata.js';
import { findUploaded } from '../../s3/ownership.js';
import { quirksFor } from '../../s3/quirks.js';
import { ifAbsent } from '../../s3/request/failures.js';
import { abortUnfinished } from '../../s3/unfinished.js';
import { type ChecksumMode, firstCheck, withMd5 } from '../../s3/write/checksums.js';
import { completeUpload, createUpload, listParts, PartSender } from '../../s3/write/multipart.js';
import type { Target } from '../../s3/write/target.js';
import type { UploadState } from './state.js';

type Destination = Pick<UploadState, 'kind' | 'key' | 'check'>;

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

  /** Resolves with the id of the multipart upload, and the checksum mode that the store agreed to. */
  async create(
    upload: Destination,
    { contentType, metadata }: Description,
  ): ReturnType<typeof createUpload> {
    const params = { ContentType: contentType, Metadata: metadata };
    const target = { ...(await this.#targetOf(upload)), params };
    return this.data.s3.run((attempt) => createUpload(target, attempt));
  }

  /** Throws 'gone' if the multipart upload has ended. */
  async putPart(upload: UploadState, number: number, slices: Buffer[]): Promise<void> {
    const target = await this.#targetOf(upload);
    const [sender, body] = [new PartSender(target), bodyOfBytes(...slices)];
    const opened = openUploadOf(upload, target);
    const sending = this.data.s3.run((attempt) => sender.send(opened, number, body, attempt));
    if (!(await sending.catch(ifAbsent))) throw partsGoneError();
  }

  /** Every part in order, or nothing if the multipart upload has ended. */
  listParts({ key, multipartId }: UploadState): Promise<ListedPart[] | undefined> {
    return this.data.s3.run((attempt) => listParts(this.data.at(key), multipartId, attempt));
  }

  /** For tus and transfers, S3 makes the object only if it has the upload's CRC32. */
  async complete(upload: UploadState, parts: ListedPart[]): Promise<void> {
    const target = await this.#targetOf(upload);
    const opened = openUploadOf(upload, target);
    const content = contentOf(upload, target, parts);
    await retryCommit(this.data.s3.run, {
      content,
      send: (attempt) => completeUpload(target, opened, content, attempt),
      find: (attempt) => findUploaded(target, opened.token, content, attempt),
    });
  }

  /** Whether the object at the key is the one that this upload makes of these parts. */
  async madeObject(upload: UploadState, parts: ListedPart[]): Promise<boolean> {
    const target = await this.#targetOf(upload);
    const content = contentOf(upload, target, parts);
    const found = await this.data.s3.run((it) => findUploaded(target, upload.id, content, it));
    return typeof found !== 'string';
  }

  /** Does nothing to a multipart upload that has ended. */
  abort({ key, multipartId }: Pick<UploadState, 'key' | 'multipartId'>): Promise<void> {
    return abortUnfinished(this.data.s3, { bucket: this.data.name, key, uploadId: multipartId });
  }

  async #targetOf({ kind, key, check: agreed }: Destination): Promise<Target> {
    const quirks = await quirksFor(this.data.s3.client, this.data.name);
    // Stock Uppy sends no checksum with a part, and S3 would insist on one that was declared.
    const first = firstCheck(kind === 'direct' ? 'none' : 'CRC32/whole', quirks);
    const check =
      kind === 'transfer' ? ((agreed ?? first) as ChecksumMode) : withMd5(first, quirks);
    const condition = this.allowReplace ? undefined : { IfNoneMatch: '*' };
    // Two runs of a client may share a transfer, and send it different bytes.
    const resumable = kind === 'transfer';
    return { ...this.data.at(key), quirks, check, condition, resumable };
  }
}

/** Only a transfer's state says which checksum the store agreed to. Other requests fall back anew. */
function openUploadOf({ id, multipartId }: UploadState, { check }: Target): OpenUpload {
  return { id: multipartId, token: id, check };
}

function contentOf(upload: UploadState, target: Target, parts: ListedPart[]): Content {
  const opened = openUploadOf(upload, target);
  return { size: sizeOfParts(parts), crc32: upload.crc32, upload: opened, parts };
}
