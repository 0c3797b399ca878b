import { EventEmitter } from 'node:events';
import { type CompleteMultipartUploadCommandOutput, S3Client } from '@aws-sdk/client-s3';
import { PartwiseError } from '../../core/errors.js';
import { Retrier } from '../../core/retry.js';
import { onAbort } from '../../core/waiting.js';
import type { Input } from '../../engine/input.js';
import { MIN_PART_SIZE } from '../../engine/plan.js';
import { checkDirectoryParams } from '../../s3/directory-buckets.js';
import { putTags } from '../../s3/write/tagging.js';
import { openSource } from '../../sources/open.js';
import { Source, type UploadSource } from '../../sources/source.js';
import { runUpload } from '../run.js';
import { apparentLength, checkConstruction, translate } from './settings.js';
import type { Options, Progress } from './types.js';

/** A drop-in replacement for the `Upload` of `@aws-sdk/lib-storage`. */
export class Upload extends EventEmitter {
  /** Set once a multipart upload has been created. */
  uploadId?: string;
  readonly #options: Options;
  readonly #cancel = new AbortController();
  #started = false;

  constructor(options: Options) {
    super();
    checkConstruction(options);
    this.#options = { ...options };
  }

  /** Makes `done()` reject with an `AbortError`, once the parts have been discarded. */
  async abort(): Promise<void> {
    this.#cancel.abort();
    this.#options.abortController?.abort();
  }

  override on(event: 'httpUploadProgress', listener: (progress: Progress) => void): this {
    return super.on(event, listener);
  }

  /** Runs the upload. It may be called once. */
  async done(): Promise<CompleteMultipartUploadCommandOutput> {
    if (this.#started) {
      throw new Error(
        'This instance of Upload has already executed .done(). Create a new instance.',
      );
    }
    this.#started = true;
    const given = this.#options.client;
    const client = 'send' in given ? given : new S3Client(given);
    const stopListening = this.#followController();
    const context = { signal: this.#cancel.signal, retrier: new Retrier() };
    let input: Input | undefined;
    try {
      // Opened before anything is awaited, so that a stream's early error has a listener.
      input = await openSource(this.#options.params.Body as UploadSource, context);
      return await this.#run(client, input);
    } catch (error) {
      // `runUpload` does not close the source when the options are invalid.
      await input?.close();
      throw originalError(error);
    } finally {
      stopListening();
      // A handler in the config may be shared with other clients.
      if (!('send' in given) && !given.requestHandler) client.destroy();
    }
  }

  async #run(client: S3Client, input: Input): Promise<CompleteMultipartUploadCommandOutput> {
    const { params, tags, leavePartsOnError } = this.#options;
    const { Bucket, Key } = params;
    const { signal } = this.#cancel;
    const total = apparentLength(params);
    const options = await translate(this.#options, client, total);
    checkDirectoryParams(options.bucket, { Tagging: tags?.length });

    const report = (progress: Progress): unknown =>
      this.emit('httpUploadProgress', { ...progress, Key, Bucket });
    let loaded = 0;
    const { stored, content } = await runUpload(
      new Source(() => input),
      { ...options, signal },
      {
        bare: true,
        lenientMetadata: true,
        firstPartSize: MIN_PART_SIZE,
        leaveParts: leavePartsOnError,
        onCreate: ({ id }) => (this.uploadId = id),
        onPart: ({ number, size }) => report({ loaded: (loaded += size), total, part: number }),
      },
    );
    if (!content.upload) report({ loaded: content.size, total: content.size, part: 1 });
    if (tags?.length) await putTags({ ...options, client, params }, tags);

    const reply = stored.reply as CompleteMultipartUploadCommandOutput;
    if (!content.upload) return { ...reply, Bucket, Key, Location: stored.location };
    return reply.Location ? { ...reply, Location: reply.Location.replaceAll('%2F', '/') } : reply;
  }

  #followController(): () => void {
    const signal = this.#options.abortController?.signal;
    const cancel = (): void => this.#cancel.abort();
    if (!signal || 'addEventListener' in signal) return onAbort(signal, cancel);
    signal.onabort = cancel;
    if (signal.aborted) cancel();
    return () => undefined;
  }
}

/** The error that lib-storage would give: S3's or the source's own, or an `AbortError`. */
function originalError(error: unknown): unknown {
  if (!(error instanceof PartwiseError)) return error;
  if (error.code !== 'ABORTED') return error.cause ?? error;
  return Object.assign(new Error('Upload aborted.'), { name: 'AbortError' });
}
