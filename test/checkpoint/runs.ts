import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { fromFile, fromObject, fromUrl, upload } from '../../lib/index.js';
import type { UploadOptions, UploadSource } from '../../lib/index.js';
import { answer, serve } from '../sources/url-server.js';
import { MiB, seededBytes } from '../support/data.js';
import { fail } from '../support/faults.js';
import type { TestS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';
import type { placesFor } from './places.js';

export const PART_SIZE = 5 * MiB;
/** Three parts, of which a stopped run stores two. */
export const original = seededBytes(2 * PART_SIZE + 1000);

export async function* replay(bytes: Buffer) {
  for (let at = 0; at < bytes.length; at += MiB) yield bytes.subarray(at, at + MiB);
}

/** A client with another name for the same server, so that objects are read and not copied. */
export const asOtherStore = (s3: TestS3) =>
  s3.createClient({ endpoint: s3.url.replace('127.0.0.1', 'localhost') });

/** An input of each kind, which holds `original` until it is replaced. */
export function inputsFor(s3: TestS3) {
  type Input = { source(): UploadSource; replace(bytes: Buffer): unknown };
  const makers: Record<string, () => Promise<Input>> = {
    async 'a file'() {
      const path = join(tempDirectory(), 'input');
      return { source: () => fromFile(path), replace: (bytes) => writeFileSync(path, bytes) };
    },
    async 'a URL'() {
      let content: Buffer;
      const { url } = await serve((_, response) => answer(response, content));
      return { source: () => fromUrl(url), replace: (bytes) => (content = bytes) };
    },
    async 'an object'() {
      const object = { client: asOtherStore(s3), bucket: s3.bucket, key: s3.key('input') };
      return { source: () => fromObject(object), replace: (bytes) => s3.write(object.key, bytes) };
    },
    async 'a replayed stream'() {
      let content: Buffer;
      return { source: () => replay(content), replace: (bytes) => (content = bytes) };
    },
  };
  return Object.entries(makers).map(([kind, make]) => ({
    kind,
    async newInput() {
      const input = await make();
      await input.replace(original);
      return input;
    },
  }));
}

type Place = ReturnType<ReturnType<typeof placesFor>[number]['newPlace']>;

/** Runs of `upload` that share a fresh target and the checkpoint in `place`. */
export function runsOn(s3: TestS3, place: Place) {
  const key = s3.key();
  const { client, bucket } = s3;
  const usual = {
    client,
    bucket,
    key,
    partSize: PART_SIZE,
    signPayload: false,
    checkpoint: place.checkpoint,
  };
  const run = (source: UploadSource, options: Partial<UploadOptions> = {}) =>
    upload(source, { ...usual, ...options });

  return {
    key,
    run,

    /** Stops a run once two parts are stored, and gives its upload's id. */
    async stopped(source: UploadSource = replay(original), options: Partial<UploadOptions> = {}) {
      const stop = new AbortController();
      s3.inject({ operation: 'UploadPart', key, partNumber: 3 }, fail());
      const error = await run(source, {
        ...options,
        retry: { attempts: 1000 },
        stop: stop.signal,
        onProgress: ({ uploaded }) => uploaded >= 2 * PART_SIZE && stop.abort(),
      }).catch((it) => it);
      expect(error).toMatchObject({ code: 'STOPPED', uploadId: expect.any(String) });
      expect(await s3.exists(key)).toBe(false);
      s3.reset();
      return error.uploadId as string;
    },

    /** The numbers of the parts that were sent since the stop. */
    sent: () =>
      s3
        .requests({ operation: 'UploadPart', key })
        .map((it) => it.partNumber)
        .sort(),

    /** The object is right, and nothing else is left. */
    async expectStored(bytes: Buffer) {
      expect(bytes.equals(await s3.read(key)), 'the stored bytes are the right ones').toBe(true);
      expect(await s3.openUploads(key)).toEqual([]);
      expect(await place.leftovers()).toEqual([]);
    },
  };
}
