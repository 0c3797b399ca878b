import type { Readable } from 'node:stream';
import { GetObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import { StoreError } from '../../core/errors.js';
import type { Retrier } from '../../core/retry.js';
import { Bucket } from '../bucket.js';
import { unquoted } from '../ownership.js';
import { type Call, callerUnder } from '../request/caller.js';
import { collect } from '../request/reply-body.js';
import { send } from '../request/send.js';
import { GetRepeater } from './get-template.js';

export interface ObjectName {
  bucket: string;
  key: string;
  versionId?: string | undefined;
}

/** Bytes from `start` up to `end`, which is not included. */
export interface Range {
  start: number;
  end: number;
}

/** The objects of any bucket, with reads that are pinned to an ETag, under the retry policy. */
export class Objects {
  readonly call: Call;
  readonly #client: S3Client;
  readonly #repeater: GetRepeater;
  readonly #run: Retrier['run'];

  /** A failure is a `PartwiseError`, or the reason of `signal`. */
  constructor(client: S3Client, retrier: Retrier, signal?: AbortSignal) {
    this.call = callerUnder(retrier, client, { signal });
    this.#client = client;
    this.#repeater = new GetRepeater(client);
    this.#run = (request) => retrier.run(request, { signal });
  }

  in(bucket: string): Bucket {
    return new Bucket(this.call, bucket);
  }

  head({ bucket, key, versionId }: ObjectName): ReturnType<Bucket['head']> {
    return this.in(bucket).head(key, versionId);
  }

  /** An object's bytes, or a range of them. With an `etag`, any other fails with status 412. */
  read(name: ObjectName & { etag?: string }, range?: Range): Promise<Buffer> {
    const { bucket, key, versionId, etag } = name;
    const isRepeatable = etag && !range && !versionId;
    return this.#run(async (attempt) => {
      const repeated = isRepeatable && (await this.#repeater.read(bucket, key, etag, attempt));
      if (repeated) return repeated;

      const command = new GetObjectCommand({
        Bucket: bucket,
        Key: key,
        VersionId: versionId,
        IfMatch: etag ? `"${etag}"` : undefined,
        Range: range && `bytes=${range.start}-${range.end - 1}`,
      });
      const reply = await send(this.#client, this.#repeater.watch(command), attempt);
      const body = reply.Body as Readable;
      const isOther = etag && reply.ETag && unquoted(reply.ETag) !== etag;
      const isMisplaced = range && !reply.ContentRange?.startsWith(`bytes ${range.start}-`);
      if (!isOther && !isMisplaced) return collect(body, attempt);
      body.destroy();
      throw isOther ? ignored('If-Match', 412) : ignored('Range');
    });
  }
}

function ignored(header: string, status?: number): StoreError {
  const message = `The store ignored the ${header} header, and sent other bytes than were asked for.`;
  return new StoreError('STORE_FAILED', message, { remedy: 'give-up', reason: 'BadReply', status });
}
