import { randomBytes } from 'node:crypto';
import type { Attempt } from '../../core/attempt.js';
import type {
  Body,
  Content,
  ListedPart,
  Lookup,
  OpenUpload,
  Store,
  StoredPart,
} from '../../engine/store.js';
import { withToken } from '../metadata.js';
import { findUploaded } from '../ownership.js';
import type { ChecksumMode } from './checksums.js';
import { checkCondition, checkNotFolder } from './commit.js';
import { abortUpload, completeUpload, createUpload, listParts, PartSender } from './multipart.js';
import { putObject } from './put.js';
import type { StoredObject, Target } from './target.js';

/** The engine's `Store` for one object in S3. */
export class S3Store implements Store<StoredObject> {
  readonly #target: Target;
  readonly #parts: PartSender;
  /** The target with our token in its metadata, and the token; or else as it is, and none. */
  #marked: { target: Target; token: string } | undefined;

  constructor(target: Target) {
    this.#target = target;
    this.#parts = new PartSender(target);
  }

  async put(body: Body, attempt: Attempt): Promise<StoredObject> {
    // A put without a condition can simply be sent again, so it needs no token.
    const target = this.#target.condition ? this.#mark().target : this.#target;
    const stored = await putObject(target, body, attempt);
    await checkNotFolder(target, body.size, attempt);
    return stored;
  }

  async create(attempt: Attempt, wanted: string = this.#target.check): Promise<OpenUpload> {
    const { target, token } = this.#mark();
    await checkCondition(target, attempt);
    const { id, check } = await createUpload({ ...target, check: wanted as ChecksumMode }, attempt);
    return { id, token, check };
  }

  putPart(upload: OpenUpload, number: number, body: Body, attempt: Attempt): Promise<StoredPart> {
    return this.#parts.send(upload, number, body, attempt);
  }

  listParts(upload: OpenUpload, attempt: Attempt): Promise<ListedPart[] | undefined> {
    // A part that is not listed is sent again, so the start of a listing will do.
    return listParts(this.#target, upload.id, attempt, { partial: true });
  }

  async complete(upload: OpenUpload, content: Content, attempt: Attempt): Promise<StoredObject> {
    // Parts that fell back to MD5 have no checksum to repeat.
    const check = content.parts.every((part) => part.checksum) ? upload.check : 'MD5';
    const stored = await completeUpload(this.#target, { ...upload, check }, content, attempt);
    await checkNotFolder(this.#target, content.size, attempt);
    return stored;
  }

  find(content: Content, attempt: Attempt): Promise<Lookup<StoredObject>> {
    const token = content.upload?.token ?? this.#marked?.token ?? '';
    return findUploaded(this.#target, token, content, attempt);
  }

  abort(upload: OpenUpload, attempt: Attempt): Promise<boolean> {
    return abortUpload(this.#target, upload.id, attempt);
  }

  #mark(): { target: Target; token: string } {
    if (this.#marked) return this.#marked;
    const target = this.#target;
    const token = randomBytes(12).toString('hex');
    const Metadata = target.bare ? undefined : withToken(target.params?.Metadata, token);
    return (this.#marked = Metadata
      ? { target: { ...target, params: { ...target.params, Metadata } }, token }
      : { target, token: '' });
  }
}
