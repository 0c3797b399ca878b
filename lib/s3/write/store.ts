import { randomBytes } from 'node:crypto';
import {
  AbortMultipartUploadCommand,
  CreateMultipartUploadCommand,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import type { Attempt } from '../../core/attempt.js';
import { StoreError } from '../../core/errors.js';
import type {
  Body,
  Content,
  ListedPart,
  OpenUpload,
  Store,
  StoredPart,
} from '../../engine/store.js';
import { withToken } from '../metadata.js';
import { checkCondition, findOurs } from '../ownership.js';
import { partsOf, StuckListing } from '../paging.js';
import { ifAbsent } from '../request/failures.js';
import { payloadOf } from '../request/payload.js';
import { send } from '../request/send.js';
import * as checks from './checksums.js';
import { completeUpload } from './multipart.js';
import { putObject } from './put.js';
import { accessOf, addressOf, type StoredObject, type Target } from './target.js';

/** One object's place in S3, as the engine sees it. */
export class S3Store implements Store<StoredObject> {
  readonly #target: Target;
  /** The target with our token in its metadata, and the token; or else as it is, and none. */
  #marked: { target: Target; token: string } | undefined;
  /** What the store did with a part's checksum, though it had agreed to check it. */
  #partChecksums: 'checked' | 'ignored' | 'refused' = 'checked';

  constructor(target: Target) {
    this.#target = target;
  }

  put(body: Body, attempt: Attempt): Promise<StoredObject> {
    // A put without a condition can simply be sent again, so it needs no token.
    return putObject(this.#target.condition ? this.#mark().target : this.#target, body, attempt);
  }

  async create(attempt: Attempt): Promise<OpenUpload> {
    const { target, token } = this.#mark();
    await checkCondition(target, attempt);
    for (let check = checks.firstCheck(target.check, target.quirks); ;) {
      const input = { ...target.params, ...addressOf(target), ...checks.declaration(check) };
      try {
        const reply = await send(target.client, new CreateMultipartUploadCommand(input), attempt);
        const id = required(reply.UploadId, 'an upload id');
        return { id, token, check: checks.agreedCheck(check, reply) };
      } catch (error) {
        const weaker = checks.refusesChecksum(error) && checks.weakerThan(check);
        if (!weaker) throw error;
        check = weaker;
      }
    }
  }

  async putPart(
    upload: OpenUpload,
    number: number,
    body: Body,
    attempt: Attempt,
  ): Promise<StoredPart> {
    const target = this.#target;
    const agreed = upload.check as checks.ChecksumMode;
    const fate = this.#partChecksums;
    const algorithm = fate === 'refused' ? undefined : checks.algorithmOf(agreed);

    const checksums = {
      ...(fate !== 'refused' && (await attempt.hold(checks.checksumFields(agreed, body)))),
      ...(fate !== 'checked' && (await attempt.hold(checks.checksumFields('MD5', body)))),
    };
    const tuning = payloadOf(body, attempt, target.signPayload);
    const input = {
      ...accessOf(target),
      UploadId: upload.id,
      PartNumber: number,
      ...checksums,
      ContentLength: body.size,
    };
    try {
      const reply = await send(target.client, new UploadPartCommand(input), attempt, tuning);
      const etag = required(reply.ETag, "the part's ETag");
      const echo = algorithm && reply[`Checksum${algorithm}`];
      if (!algorithm || echo || fate === 'ignored') {
        const checksum = algorithm && (echo ?? checksums[`Checksum${algorithm}`]);
        return { number, size: body.size, crc32: body.crc32, etag, checksum };
      }
      if (this.#partChecksums === 'checked') this.#partChecksums = 'ignored';
    } catch (error) {
      if (!algorithm || !checks.refusesChecksum(error)) throw error;
      this.#partChecksums = 'refused';
    }
    return this.putPart(upload, number, body, attempt);
  }

  async listParts(upload: OpenUpload, attempt: Attempt): Promise<ListedPart[] | undefined> {
    const parts: ListedPart[] = [];
    const listing = partsOf((makeCommand) => send(this.#target.client, makeCommand(), attempt), {
      ...accessOf(this.#target),
      UploadId: upload.id,
    });
    try {
      for await (const { number, size, etag } of listing) parts.push({ number, size, etag });
    } catch (error) {
      // A part that is not listed is sent again, so the start of a listing will do.
      if (!(error instanceof StuckListing)) return ifAbsent(error);
    }
    return parts;
  }

  complete(upload: OpenUpload, content: Content, attempt: Attempt): Promise<StoredObject> {
    return completeUpload(this.#target, upload, content, attempt);
  }

  find(content: Content, attempt: Attempt): Promise<StoredObject | 'absent' | 'unknown'> {
    const token = content.upload?.token ?? this.#marked?.token ?? '';
    return findOurs(this.#target, token, content, attempt);
  }

  async abort(upload: OpenUpload, attempt: Attempt): Promise<boolean> {
    const command = new AbortMultipartUploadCommand({
      ...addressOf(this.#target),
      UploadId: upload.id,
    });
    return (await send(this.#target.client, command, attempt).catch(ifAbsent)) !== undefined;
  }

  #mark(): { target: Target; token: string } {
    if (this.#marked) return this.#marked;
    const target = this.#target;
    const token = randomBytes(12).toString('hex');
    const Metadata = target.bare ? undefined : withToken(target.params.Metadata, token);
    return (this.#marked = Metadata
      ? { target: { ...target, params: { ...target.params, Metadata } }, token }
      : { target, token: '' });
  }
}

function required(value: string | undefined, what: string): string {
  if (value) return value;
  const message = `The reply lacks ${what}. Check that the endpoint is an S3 store, with no proxy in the way.`;
  throw new StoreError('STORE_FAILED', message, {
    remedy: 'retry',
    reason: 'BadReply',
    maxAttempts: 3,
  });
}
