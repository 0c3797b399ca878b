import { randomBytes } from 'node:crypto';
import { mkdir, opendir, readFile, rename, rm, rmdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ignoreMissing } from '../../checkpoint/file.js';
import { formatAddress } from '../../s3/address.js';
import type { Bucket } from '../../s3/bucket.js';

/** Named files in one place. A write replaces a file whole, or not at all. */
export interface Files {
  /** For messages. */
  readonly place: string;
  read(name: string): Promise<Buffer | undefined>;
  write(name: string, bytes: Buffer): Promise<void>;
  remove(name: string): Promise<void>;
  /** The names that start with `start`. They may be removed meanwhile. */
  names(start: string): AsyncIterable<string>;
  /** Removes the place itself, if it is a thing of its own and empty. */
  vacate(): Promise<void>;
}

export function filesInDirectory(directory: string): Files {
  return {
    place: directory,
    read: (name) => readFile(join(directory, name)).catch(ignoreMissing),
    async write(name, bytes) {
      await mkdir(directory, { recursive: true, mode: 0o700 });
      const draft = join(directory, `${name}~${randomBytes(4).toString('hex')}`);
      await writeFile(draft, bytes, { mode: 0o600, flush: true });
      await rename(draft, join(directory, name));
    },
    remove: (name) => rm(join(directory, name), { force: true }),
    async *names(start) {
      for await (const { name } of (await opendir(directory).catch(ignoreMissing)) ?? []) {
        if (name.startsWith(start)) yield name;
      }
    },
    vacate: () => rmdir(directory).catch(() => undefined),
  };
}

export function filesInBucket(bucket: Bucket, prefix: string): Files {
  return {
    place: formatAddress({ bucket: bucket.name, key: prefix }),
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
    vacate: async () => undefined,
  };
}
