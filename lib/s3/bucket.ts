import { createHash } from 'node:crypto';
import { addAbortSignal, type Readable } from 'node:stream';
import { crc32 } from 'node:zlib';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
} from '@aws-sdk/client-s3';
import { crc32ToBase64 } from '../engine/crc32.js';
import { PartwiseError, StoreError } from '../engine/errors.js';
import type { Call } from './caller.js';
import { unquoted } from './existing.js';

/** S3 checks the CRC, and a store that ignores CRCs checks the MD5, so no store checks neither. */
export function checksumsOf(body: Buffer): { ChecksumCRC32: string; ContentMD5: string } {
  return {
    ChecksumCRC32: crc32ToBase64(crc32(body)),
    ContentMD5: createHash('md5').update(body).digest('base64'),
  };
}

/** The result of a call, or undefined if what it asked about is not there. */
export async function unlessMissing<T>(reply: Promise<T>): Promise<T | undefined> {
  try {
    return await reply;
  } catch (error) {
    const missing = ['NoSuchKey', 'NotFound', 'NoSuchUpload'];
    if (error instanceof StoreError && missing.includes(error.reason)) return undefined;
    throw error;
  }
}

/** The objects of one bucket, each small enough to be read and written whole. */
export class Bucket {
  /** `signal` is the one that `call` obeys; here it also ends the wait for a reply's body. */
  constructor(
    readonly call: Call,
    readonly name: string,
    private readonly signal: AbortSignal,
  ) {}

  async read(key: string): Promise<{ body: Buffer; etag: string } | undefined> {
    const reply = await unlessMissing(this.call(() => new GetObjectCommand(this.at(key))));
    if (!reply) return undefined;
    try {
      const chunks = await addAbortSignal(this.signal, reply.Body as Readable).toArray();
      return { body: Buffer.concat(chunks as Buffer[]), etag: reply.ETag ?? '' };
    } catch (cause) {
      throw new PartwiseError('STORE_FAILED', `The store broke off while sending ${key}.`, {
        cause,
      });
    }
  }

  /** Resolves with the new ETag. */
  async write(
    key: string,
    body: Buffer,
    condition: { ifMatch?: string; ifAbsent?: boolean } = {},
  ): Promise<string> {
    const input = {
      ...this.at(key),
      ...checksumsOf(body),
      Body: body,
      // Ceph matches only an unquoted ETag; S3 takes either.
      IfMatch: condition.ifMatch && unquoted(condition.ifMatch),
      IfNoneMatch: condition.ifAbsent ? '*' : undefined,
    };
    return (await this.call(() => new PutObjectCommand(input))).ETag ?? '';
  }

  async head(key: string): Promise<{ size: number; metadata: Record<string, string> } | undefined> {
    const reply = await unlessMissing(this.call(() => new HeadObjectCommand(this.at(key))));
    return reply && { size: reply.ContentLength ?? 0, metadata: reply.Metadata ?? {} };
  }

  async remove(key: string): Promise<void> {
    await this.call(() => new DeleteObjectCommand(this.at(key)));
  }

  /** The objects under a prefix in the order of their keys, a page at a time. */
  async *pages(prefix: string): AsyncGenerator<{ key: string; size: number }[]> {
    let token: string | undefined;
    do {
      const input = { Bucket: this.name, Prefix: prefix, ContinuationToken: token };
      const page = await this.call(() => new ListObjectsV2Command(input));
      yield (page.Contents ?? []).map(({ Key = '', Size = 0 }) => ({ key: Key, size: Size }));
      token = page.NextContinuationToken;
    } while (token);
  }

  /** How S3's commands name an object of this bucket. */
  at(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.name, Key: key };
  }
}
