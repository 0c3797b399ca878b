import { randomBytes } from 'node:crypto';
import { mkdir, opendir, readFile, rename, rm, rmdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ifAbsent } from '../../s3/failures.js';
import { type ObjectName, type Objects } from '../../s3/objects.js';
import { addressOf } from '../names.js';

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
    read: (name) => readFile(join(directory, name)).catch(ifMissing),
    async write(name, bytes) {
      await mkdir(directory, { recursive: true, mode: 0o700 });
      const draft = join(directory, `${name}~${randomBytes(4).toString('hex')}`);
      await writeFile(draft, bytes, { mode: 0o600, flush: true });
      await rename(draft, join(directory, name));
    },
    remove: (name) => rm(join(directory, name), { force: true }),
    async *names(start) {
      for await (const { name } of (await opendir(directory).catch(ifMissing)) ?? []) {
        if (name.startsWith(start)) yield name;
      }
    },
    vacate: () => rmdir(directory).catch(() => undefined),
  };
}

export function filesInBucket(objects: Objects, bucket: string, prefix: string): Files {
  const at = (name: string): ObjectName => ({ bucket, key: prefix + name });
  return {
    place: addressOf(at('')),
    read: (name) => objects.read(at(name)).catch(ifAbsent),
    write: (name, bytes) => objects.write(at(name), bytes),
    remove: (name) => objects.remove(at(name)),
    async *names(start) {
      let token: string | undefined;
      do {
        const page = await objects.list(bucket, prefix + start, { token });
        yield* page.objects.map(({ key }) => key.slice(prefix.length));
        token = page.token;
      } while (token);
    },
    vacate: async () => undefined,
  };
}

function ifMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ENOENT') throw error;
}
