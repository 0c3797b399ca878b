import type { Readable } from 'node:stream';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
} from '@aws-sdk/client-s3';
import { unquoted } from './ownership.js';
import { advanced } from './paging.js';
import type { Call } from './request/caller.js';
import { ifAbsent } from './request/failures.js';
import { collect } from './request/reply-body.js';
import { checksumsOf, refusesChecksum } from './write/checksums.js';

/** Storage classes whose objects cannot be read until they are restored. */
const COLD_CLASSES = new Set(['GLACIER', 'DEEP_ARCHIVE']);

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

export interface WriteOptions {
  ifMatch?: string;
  ifAbsent?: boolean;
  /** For a store of the user's choice, which may fail on a CRC in a way that names no cause. */
  md5Only?: boolean;
}

/** The objects of one bucket. Those that it reads and writes are small enough to be held whole. */
export class Bucket {
  constructor(
    readonly call: Call,
    readonly name: string,
  ) {}

  /** Nothing if there is no such object. Reading ends soon after `maxBytes`. */
  read(key: string, maxBytes?: number): Promise<{ body: Buffer; etag: string } | undefined> {
    return this.call(
      () => new GetObjectCommand(this.at(key)),
      async ({ Body, ETag = '' }, attempt) => ({
        body: await collect(Body as Readable, attempt, maxBytes),
        etag: ETag,
      }),
    ).catch(ifAbsent);
  }

  /** Resolves with the new ETag. */
  async write(key: string, body: Buffer, options: WriteOptions = {}): Promise<string> {
    const input = {
      ...this.at(key),
      ...checksumsOf(this.name, body, options),
      Body: body,
      // Ceph matches only an unquoted ETag; S3 takes either.
      IfMatch: options.ifMatch && unquoted(options.ifMatch),
      IfNoneMatch: options.ifAbsent ? '*' : undefined,
    };
    try {
      return (await this.call(() => new PutObjectCommand(input))).ETag ?? '';
    } catch (error) {
      // Some stores take no CRC, and Cloudflare R2 is reported to take none beside an MD5.
      if (options.md5Only || !refusesChecksum(error)) throw error;
      return this.write(key, body, { ...options, md5Only: true });
    }
  }

  /** Nothing if there is no such object. */
  async head(
    key: string,
    versionId?: string,
  ): Promise<(ObjectFacts & { metadata: Record<string, string> }) | undefined> {
    const input = { ...this.at(key), VersionId: versionId };
    const reply = await this.call(() => new HeadObjectCommand(input)).catch(ifAbsent);
    if (!reply) return undefined;
    const facts = factsOf(reply.ContentLength, reply);
    const isRestored = reply.Restore?.includes('ongoing-request="false"') === true;
    const cold = reply.ArchiveStatus !== undefined || (facts.cold && !isRestored);
    return { ...facts, cold, metadata: reply.Metadata ?? {} };
  }

  async remove(key: string): Promise<void> {
    await this.call(() => new DeleteObjectCommand(this.at(key)));
  }

  /** One page of the objects under a prefix, in the order of their keys. */
  async list(
    prefix: string,
    { token, after }: { token?: string | undefined; after?: string } = {},
  ): Promise<Listing> {
    const from = { ContinuationToken: token, StartAfter: after };
    // XML cannot carry every character that a key can.
    const input = { Bucket: this.name, Prefix: prefix, EncodingType: 'url' as const, ...from };
    const page = await this.call(() => new ListObjectsV2Command(input));
    const objects = (page.Contents ?? []).map(({ Key = '', ...it }) => ({
      key: page.EncodingType === 'url' ? decodeURIComponent(Key.replaceAll('+', ' ')) : Key,
      ...factsOf(it.Size, it),
    }));
    const next = page.NextContinuationToken;
    return { objects, token: (page.IsTruncated ?? next) ? advanced(token, next) : undefined };
  }

  /** Every page of `list`. */
  async *pages(prefix: string): AsyncGenerator<Listing['objects']> {
    let token: string | undefined;
    do {
      const page = await this.list(prefix, { token });
      yield page.objects;
      token = page.token;
    } while (token);
  }

  /** How S3's commands name an object of this bucket. */
  at(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.name, Key: key };
  }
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
