import type { Readable } from 'node:stream';
import {
  AbortMultipartUploadCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  type S3Client,
} from '@aws-sdk/client-s3';
import type { Attempt } from '../engine/attempt.js';
import { StoreError } from '../engine/errors.js';
import type { Retrier } from '../engine/retry.js';
import { checkedBody } from './checks.js';
import { unquoted } from './existing.js';
import { ifAbsent } from './failures.js';
import type { S3Command } from './fast-path.js';
import { GetRepeater } from './repeat-get.js';
import { collect } from './reply-body.js';
import { send } from './send.js';

/** Storage classes whose objects cannot be read until they are restored. */
const COLD_CLASSES = new Set(['GLACIER', 'DEEP_ARCHIVE']);

export interface ObjectName {
  bucket: string;
  key: string;
  versionId?: string | undefined;
}

/** What a listing or a HEAD says of an object. The ETag has no quotes. */
export interface ObjectFacts {
  size: number;
  etag: string;
  modifiedSeconds: number;
  /** From a listing, this is also true of an object that has been restored. */
  cold: boolean;
}

export interface Listing {
  objects: (ObjectFacts & { key: string })[];
  /** Absent on the last page. */
  token: string | undefined;
}

/** Bytes from `start` up to `end`, which is not included. */
export interface Range {
  start: number;
  end: number;
}

/** Calls on whole objects and on ranges that fit in memory, under the retry policy. */
export class Objects {
  readonly #client: S3Client;
  readonly #repeater: GetRepeater;
  readonly #run: <T>(request: (attempt: Attempt) => Promise<T>) => Promise<T>;

  /** A failure is a `StoreError`, or the reason of `signal`. */
  constructor(client: S3Client, retrier: Retrier, signal?: AbortSignal) {
    this.#client = client;
    this.#repeater = new GetRepeater(client);
    this.#run = (request) => retrier.run(request, { signal });
  }

  /** One page of the keys under a prefix. */
  async list(
    bucket: string,
    prefix: string,
    { token, after, limit }: { token?: string | undefined; after?: string; limit?: number } = {},
  ): Promise<Listing> {
    const from = { ContinuationToken: token, StartAfter: after, MaxKeys: limit };
    // XML cannot carry every character that a key can.
    const input = { Bucket: bucket, Prefix: prefix, EncodingType: 'url' as const, ...from };
    const page = await this.#send(() => new ListObjectsV2Command(input));
    const objects = (page.Contents ?? []).map(({ Key = '', ...it }) => ({
      key: page.EncodingType === 'url' ? decodeURIComponent(Key.replaceAll('+', ' ')) : Key,
      ...factsOf(it.Size, it),
    }));
    return { objects, token: page.IsTruncated ? page.NextContinuationToken : undefined };
  }

  /** Nothing if there is no such object. */
  async head(
    name: ObjectName,
  ): Promise<(ObjectFacts & { metadata: Record<string, string> }) | undefined> {
    const reply = await this.#send(() => new HeadObjectCommand(addressOf(name))).catch(ifAbsent);
    if (!reply) return undefined;
    const facts = factsOf(reply.ContentLength, reply);
    const isRestored = reply.Restore?.includes('ongoing-request="false"') === true;
    const cold = reply.ArchiveStatus !== undefined || (facts.cold && !isRestored);
    return { ...facts, cold, metadata: reply.Metadata ?? {} };
  }

  /** An object's bytes, or a range of them. With an `etag`, any other fails with status 412. */
  read(name: ObjectName & { etag?: string }, range?: Range): Promise<Buffer> {
    const { bucket, key, versionId, etag } = name;
    const isRepeatable = etag && !range && !versionId;
    return this.#run(async (attempt) => {
      const repeated = isRepeatable && (await this.#repeater.read(bucket, key, etag, attempt));
      if (repeated) return repeated;

      const command = new GetObjectCommand({
        ...addressOf(name),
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

  async write(name: ObjectName, bytes: Buffer): Promise<void> {
    const input = { ...addressOf(name), ...checkedBody(name.bucket, bytes) };
    await this.#send(() => new PutObjectCommand(input));
  }

  async remove(name: ObjectName): Promise<void> {
    await this.#send(() => new DeleteObjectCommand(addressOf(name)));
  }

  /** An upload that has already ended is no failure. */
  async abortUpload({ bucket, key }: ObjectName, uploadId: string): Promise<void> {
    const input = { Bucket: bucket, Key: key, UploadId: uploadId };
    await this.#send(() => new AbortMultipartUploadCommand(input)).catch(ifAbsent);
  }

  #send<Output>(makeCommand: () => S3Command<Output>): Promise<Output> {
    return this.#run((attempt) => send(this.#client, makeCommand(), attempt));
  }
}

function addressOf({ bucket, key, versionId }: ObjectName): {
  Bucket: string;
  Key: string;
  VersionId?: string;
} {
  return { Bucket: bucket, Key: key, ...(versionId && { VersionId: versionId }) };
}

function factsOf(
  size: number | undefined,
  reply: { ETag?: string; LastModified?: Date; StorageClass?: string },
): ObjectFacts {
  return {
    size: size ?? 0,
    etag: unquoted(reply.ETag ?? ''),
    modifiedSeconds: Math.floor((reply.LastModified?.getTime() ?? 0) / 1000),
    cold: COLD_CLASSES.has(reply.StorageClass ?? ''),
  };
}

function ignored(header: string, status?: number): StoreError {
  const message = `The store ignored the ${header} header, and sent other bytes than were asked for.`;
  return new StoreError('STORE_FAILED', message, { remedy: 'give-up', reason: 'BadReply', status });
}
