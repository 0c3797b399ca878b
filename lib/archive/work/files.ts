import { randomBytes } from 'node:crypto';
import { opendir, readFile, rm, rmdir } from 'node:fs/promises';
import { join } from 'node:path';
import { ignoreMissing, replaceFile } from '../../node/files.js';
import { formatAddress } from '../../s3/address.js';
import type { Bucket } from '../../s3/bucket.js';

/** Starts the name of every work file, so that no other file is ever mistaken for one. */
export const WORK_FILE_PREFIX = 'partwise-work.';

/** The work files in one place, by their names after the prefix. Writes are atomic. */
export interface Files {
  /** The path or address, for messages. */
  readonly place: string;
  read(name: string): Promise<Buffer | undefined>;
  write(name: string, bytes: Buffer): Promise<void>;
  remove(name: string): Promise<void>;
  /** The names that begin with `start`. Files may be removed while this is iterated. */
  names(start: string): AsyncIterable<string>;
  /** Removes the directory if it is empty. A prefix in S3 needs no removing. */
  removeIfEmpty(): Promise<void>;
}

export function filesInDirectory(directory: string): Files {
  const pathOf = (name: string): string => join(directory, WORK_FILE_PREFIX + name);
  return {
    place: directory,
    read: (name) => readFile(pathOf(name)).catch(ignoreMissing),
    write: (name, bytes) =>
      replaceFile(pathOf(name), bytes, pathOf(`${name}~${randomBytes(4).toString('hex')}`)),
    remove: (name) => rm(pathOf(name), { force: true }),
    async *names(start) {
      for await (const { name } of (await opendir(directory).catch(ignoreMissing)) ?? []) {
        if (name.startsWith(WORK_FILE_PREFIX + start)) yield name.slice(WORK_FILE_PREFIX.length);
      }
    },
    removeIfEmpty: () => rmdir(directory).catch(() => undefined),
  };
}

export function filesInBucket(bucket: Bucket, workPrefix: string): Files {
  const prefix = workPrefix + WORK_FILE_PREFIX;
  return {
    place: formatAddress({ bucket: bucket.name, key: workPrefix }),
    read: async (name) => (await bucket.read(prefix + name))?.body,
    async write(name, bytes) {
      await bucket.write(prefix + name, bytes, { md5Only: true });
    },
    remove: (name) => bucket.remove(prefix + name),
    async *names(start) {
      for await (const page of bucket.pages(prefix + start)) {
        yield* page.map(({ key }) => key.slice(prefix.length));
      }
    },
    removeIfEmpty: async () => undefined,
  };
}
