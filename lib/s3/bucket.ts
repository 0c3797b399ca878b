import {
  DeleteObjectCommand,
  ListObjectsV2Command,
  type ListObjectsV2CommandInput,
  type ListObjectsV2CommandOutput,
} from '@aws-sdk/client-s3';
import type { Attempt } from '../core/attempt.js';
import { mapLimited } from '../core/limiter.js';
import { bodyOfBytes } from '../node/platform.js';
import type { ObjectName, Place } from './address.js';
import { listablePrefix } from './directory-buckets.js';
import { nextMarker } from './paging.js';
import { quirksFor } from './quirks.js';
import { readObject } from './read/get.js';
import { factsOf, headObject, type ObjectFacts, type ObjectHead } from './read/head.js';
import { ifAbsent } from './request/failures.js';
import { defined, type ObjectAccess, objectFields, unquoted } from './request/fields.js';
import type { RetryingClient } from './request/retrying-client.js';
import { send } from './request/send.js';
import { spacedWrite } from './write-interval.js';
import { putObject } from './write/put.js';
import type { Target } from './write/target.js';

export interface Listing {
  objects: (ObjectFacts & { key: string })[];
  /** Absent on the last page. */
  token: string | undefined;
}

interface Page extends Pick<Listing, 'token'> {
  reply: ListObjectsV2CommandOutput;
  decode(key: string | undefined): string;
}

export interface WriteOptions {
  ifMatch?: string;
  ifAbsent?: boolean;
  /** Cheaper than a CRC and a signed payload. Some stores also fail on a CRC without saying why. */
  md5Only?: boolean;
}

/** One attempt at DeleteObject. An object that does not exist is no failure. */
export async function deleteObject(
  object: ObjectAccess & ObjectName,
  attempt: Attempt,
): Promise<void> {
  const input = { ...objectFields(object), ...defined({ VersionId: object.versionId }) };
  await send(object.client, new DeleteObjectCommand(input), attempt).catch(ifAbsent);
}

/** The objects of one bucket. Those that it reads and writes are small enough to be held whole. */
export class Bucket {
  constructor(
    readonly s3: RetryingClient,
    readonly name: string,
  ) {}

  /** Nothing if there is no such object. Reading ends soon after `maxBytes`. */
  read(key: string, maxBytes?: number): Promise<{ body: Buffer; etag: string } | undefined> {
    return this.s3.run((it) => readObject(this.at(key), { maxBytes }, it)).catch(ifAbsent);
  }

  /** Resolves with the new ETag. It always has a checksum, which a bucket with Object Lock demands. */
  async write(key: string, bytes: Buffer, options: WriteOptions = {}): Promise<string> {
    // Ceph matches only an unquoted ETag; S3 takes either.
    const ifMatch = options.ifMatch ? { IfMatch: unquoted(options.ifMatch) } : undefined;
    const target: Target = {
      ...this.at(key),
      quirks: await quirksFor(this.s3.client, this.name),
      condition: options.ifAbsent ? { IfNoneMatch: '*' } : ifMatch,
      check: options.md5Only ? 'MD5' : 'CRC32/whole',
      bare: true,
    };
    const body = bodyOfBytes(bytes);
    return (await this.#change(key, (attempt) => putObject(target, body, attempt))).etag;
  }

  /** Nothing if there is no such object. */
  head(key: string, versionId?: string): Promise<ObjectHead | undefined> {
    return this.s3.run((attempt) => headObject({ ...this.at(key), versionId }, attempt));
  }

  async remove(key: string): Promise<void> {
    await this.#change(key, (attempt) => deleteObject(this.at(key), attempt));
  }

  async removeAll(prefix: string): Promise<void> {
    for await (const page of this.pages(prefix))
      await mapLimited(page, (it) => this.remove(it.key));
  }

  /**
   * One page of the objects under a prefix, in the order of their keys. A directory bucket has no
   * order and takes no `after`, and any of its pages may be empty.
   */
  async list(
    prefix: string,
    { token, after }: { token?: string | undefined; after?: string } = {},
  ): Promise<Listing> {
    const Prefix = listablePrefix(this.name, prefix);
    const page = await this.#page({ Prefix, ContinuationToken: token, StartAfter: after });
    const listed = (page.reply.Contents ?? []).map(({ Key, ...it }) => ({
      key: page.decode(Key),
      ...factsOf(it.Size, it),
    }));
    const objects = Prefix === prefix ? listed : listed.filter(({ key }) => key.startsWith(prefix));
    return { objects, token: page.token };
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

  /** The folders directly under a prefix that ends in a slash, however many objects each has. */
  async folders(prefix: string): Promise<string[]> {
    const folders: string[] = [];
    let token: string | undefined;
    do {
      const page = await this.#page({ Prefix: prefix, Delimiter: '/', ContinuationToken: token });
      folders.push(...(page.reply.CommonPrefixes ?? []).map((it) => page.decode(it.Prefix)));
      token = page.token;
    } while (token);
    return folders;
  }

  at(key: string): Place {
    return { client: this.s3.client, bucket: this.name, key };
  }

  async #page(query: Omit<ListObjectsV2CommandInput, 'Bucket'>): Promise<Page> {
    // XML cannot carry every character that a key can.
    const input = { Bucket: this.name, EncodingType: 'url' as const, ...query };
    const reply = await this.s3.send(() => new ListObjectsV2Command(input));
    const { EncodingType, IsTruncated, NextContinuationToken: next } = reply;
    return {
      reply,
      decode: (key = '') =>
        EncodingType === 'url' ? decodeURIComponent(key.replaceAll('+', ' ')) : key,
      token: (IsTruncated ?? next) ? nextMarker(query.ContinuationToken, next) : undefined,
    };
  }

  /** Runs a put or a delete, no sooner after the key's last one than the store allows. */
  async #change<T>(key: string, request: (attempt: Attempt) => Promise<T>): Promise<T> {
    const { writeIntervalMs } = await quirksFor(this.s3.client, this.name);
    return this.s3.run((it) => spacedWrite(this.at(key), writeIntervalMs, it, () => request(it)));
  }
}
