import type { Attempt } from '../../core/attempt.js';
import { crc32ToBase64 } from '../../core/crc32.js';
import { StoreError } from '../../core/errors.js';
import type { Retrier } from '../../core/retry.js';
import type {
  Body,
  Content,
  ListedPart,
  Lookup,
  OpenUpload,
  Store,
  StoredPart,
} from '../../engine/store.js';
import type * as protocol from '../../protocol/transfers.js';
import { isProblem } from '../failures.js';
import type { ApiRequest, Transport } from '../transport.js';
import { putSignedPart } from './part.js';
import { Signer } from './signer.js';

type Stored = protocol.StoredTransfer;

/** The values of `OpenUpload.check`, which checkpoints save. */
const CRC32 = 'CRC32/whole';
const WITH_MD5 = 'CRC32/whole+MD5';

const pathOf = ({ id }: OpenUpload): string => `/transfers/${encodeURIComponent(id)}`;

/**
 * The engine's `Store` for one object of a deployment: API calls, and presigned PUTs straight to S3.
 * It has no `put`, so a small input is one part, and is checked and settled like any other.
 */
export class ApiStore implements Store<Stored> {
  readonly #transport: Transport;
  readonly #retrier: Retrier;
  readonly #blob: Blob | undefined;
  readonly #file: protocol.CreateTransferBody;
  #signer: Signer | undefined;

  /** `blob` is the upload's source, if it is one. */
  constructor(
    { transport, retrier, blob }: { transport: Transport; retrier: Retrier; blob?: Blob },
    file: protocol.CreateTransferBody,
  ) {
    this.#transport = transport;
    this.#retrier = retrier;
    this.#blob = blob;
    this.#file = file;
  }

  async create(attempt: Attempt): Promise<OpenUpload> {
    const { id, needsMd5 } = await this.#transport.attempt<protocol.CreatedTransfer>(
      { method: 'POST', path: '/transfers', json: this.#file, expects: ['id'] },
      attempt,
    );
    return { id, token: id, check: needsMd5 ? WITH_MD5 : CRC32 };
  }

  async putPart(
    upload: OpenUpload,
    number: number,
    body: Body,
    attempt: Attempt,
  ): Promise<StoredPart> {
    const { size, crc32 } = body;
    const checksum = crc32ToBase64(crc32);
    const md5 =
      upload.check === WITH_MD5 ? await attempt.withoutStallTimeout(body.digest('md5')) : undefined;
    // No part is sent before the upload that this run will complete is known.
    this.#signer ??= this.#signerFor(upload);
    const { url, headers } = await this.#signer.sign(
      { number, size, crc32: checksum, md5 },
      attempt,
    );
    const request = { method: 'PUT', url, headers, body, file: this.#blob };
    const etag = await putSignedPart(this.#transport, number, request, attempt);
    return { number, size, crc32, etag, checksum };
  }

  async listParts(
    upload: OpenUpload,
    attempt: Attempt,
    saved: ListedPart[],
  ): Promise<ListedPart[] | undefined> {
    const request = { method: 'GET', path: pathOf(upload), expects: ['state', 'parts'] } as const;
    const status = await this.#transport
      .attempt<protocol.TransferStatus>(request, attempt)
      .catch(ifEnded);
    if (!status) return undefined;
    // The service holds an upload to its declared size. With no parts to keep, the engine aborts it.
    if (status.size !== undefined && status.size !== this.#file.size) return [];
    // A run died before it heard of its success. If this one has the same bytes, it completes again.
    return status.state === 'complete' ? saved : status.parts;
  }

  complete(upload: OpenUpload, content: Content, attempt: Attempt): Promise<Stored> {
    return this.#transport
      .attempt<Stored>(contentRequest('complete', upload, content), attempt)
      .catch((error: unknown) => {
        if (!isProblem(error, 'invalid')) throw error;
        // No option is to blame: a part was lost or replaced.
        throw new StoreError('STORE_FAILED', error.message, error);
      });
  }

  async find(content: Content, attempt: Attempt): Promise<Lookup<Stored>> {
    const request = contentRequest('verify', content.upload!, content);
    return (await this.#transport.attempt<Stored>(request, attempt).catch(ifEnded)) ?? 'absent';
  }

  abort(upload: OpenUpload, attempt: Attempt): Promise<boolean> {
    return abortUpload(this.#transport, upload, attempt);
  }

  #signerFor(upload: OpenUpload): Signer {
    const path = `${pathOf(upload)}/parts`;
    const retrier = this.#retrier;
    return new Signer(async (parts, signal) => {
      const request = { method: 'POST', path, json: { parts }, expects: ['parts'] } as const;
      const sign = (attempt: Attempt): Promise<protocol.SignedParts> =>
        this.#transport.attempt(request, attempt);
      return (await retrier.run(sign, { maxAttempts: 1, abandon: signal })).parts;
    }, retrier.clock.nextTurn);
  }
}

/** Says whether the upload was still open. */
export async function abortUpload(
  transport: Transport,
  upload: OpenUpload,
  attempt: Attempt,
): Promise<boolean> {
  const request = { method: 'DELETE', path: pathOf(upload), expects: ['wasOpen'] } as const;
  const reply = await transport
    .attempt<protocol.CancelledTransfer>(request, attempt)
    .catch(ifEnded);
  return reply?.wasOpen ?? false;
}

function contentRequest(action: string, upload: OpenUpload, content: Content): ApiRequest {
  const json: protocol.TransferContent = {
    crc32: crc32ToBase64(content.crc32),
    parts: content.parts.map(({ number, size, etag, checksum = '' }) => ({
      number,
      size,
      crc32: checksum,
      etag,
    })),
  };
  return { method: 'POST', path: `${pathOf(upload)}/${action}`, json, expects: ['bucket', 'key'] };
}

/** For a `catch`. A 404 from the gateway says nothing about the upload, and stays a failure. */
function ifEnded(error: unknown): undefined {
  if (!isProblem(error, 'not-found', 'gone')) throw error;
}
