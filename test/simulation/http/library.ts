import { Readable } from 'node:stream';
import type { S3Client } from '@aws-sdk/client-s3';
import {
  fromObject,
  PartwiseError,
  s3Checkpoint,
  upload,
  type UploadSource,
} from '../../../lib/index.js';
import { MiB } from '../../support/data.js';
import { Connection } from './connection.js';
import { crc32Of, type Ending, newInput, type Uploader } from './uploader.js';
import { BUCKETS, KEY, type World } from './world.js';

const PART_SIZE = 5 * MiB;

/** A program that calls `upload()` until it gets an answer. */
export class LibraryUploader implements Uploader {
  static oddsOfTwoParts = 0.4;
  readonly bytes: Buffer;
  readonly #checkpointKey: string | undefined;

  constructor(readonly world: World) {
    this.bytes = newInput(world, PART_SIZE, new.target.oddsOfTwoParts);
    if (world.chance.odds(0.5)) this.#checkpointKey = `checkpoints/${world.inputs.length}`;
  }

  async step(): Promise<Ending | undefined> {
    const { world, bytes } = this;
    const { chance } = world;
    const connection = new Connection(world);
    const { client } = connection;
    const cancel = new AbortController();
    if (world.isCancelling()) void world.sleep(chance.between(0, 200)).then(() => cancel.abort());
    const key = this.#checkpointKey;
    const checkSuccess = world.expectingSuccess(bytes);

    const uploading = upload(await this.sourceFor(client), {
      client,
      bucket: BUCKETS.dataBucket,
      key: KEY,
      partSize: PART_SIZE,
      ifNotExists: !world.allowReplace,
      checkpoint: key && s3Checkpoint({ client, bucket: BUCKETS.workBucket, key }),
      retry: { attempts: chance.pick(1, 3, 6) },
      signal: cancel.signal,
    });
    const result = await connection.run(uploading.catch((error: Error) => error));
    if (!result) return undefined;
    if (result instanceof Error) return this.#onFailure(result, connection);
    checkSuccess();
    world.insist(result.size === bytes.length && result.etag, 'the result describes the object');
    return 'stored';
  }

  sourceFor(): UploadSource {
    return this.world.chance.odds(0.5) ? this.bytes : Readable.from([this.bytes]);
  }

  #onFailure(error: PartwiseError, { versionsMade }: Connection): Ending | undefined {
    const { world } = this;
    world.log.push(`upload() fails: ${error.code}`);
    world.insist(error instanceof PartwiseError, 'every failure is a PartwiseError');
    if (error.uploadId) world.excusedUploads.add(error.uploadId);
    // Nobody can know of an object that another writer had replaced by then.
    const latest = world.versions.length - 1;
    world.lastChecks.push(() => {
      const leftNone = versionsMade.every((it) => it < latest);
      world.insist(error.objectMayExist || leftNone, 'failure means no object');
    });
    return error.code === 'ALREADY_EXISTS' ? 'exists' : undefined;
  }
}

/** The same program, with an object as its source, so that the store copies the parts. */
export class CopyUploader extends LibraryUploader {
  static oddsOfTwoParts = 1;

  async sourceFor(client: S3Client): Promise<UploadSource> {
    const { world, bytes } = this;
    const source = { bucket: BUCKETS.workBucket, key: `sources/${world.inputs.indexOf(bytes)}` };
    // Without one, nothing could expose a damaged reply that keeps the store's headers.
    const checksum = { 'x-amz-checksum-crc32': crc32Of(bytes) };
    await world.put(source.bucket, source.key, bytes, checksum);
    return fromObject({ client, ...source });
  }
}
