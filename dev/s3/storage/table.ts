import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Blob, Blobs } from './blobs.js';

const FORMAT_VERSION = 1;

interface RecordFile<T> {
  version: number;
  group: string;
  name: string;
  record: T;
}

/**
 * Records by group and name, kept in memory with a JSON file each. Files are named by a hash, so
 * no key ever becomes a path. Changes are synchronous, which makes a check and its write atomic.
 */
export class Table<T extends object & { blobs?: Blob[] }> {
  readonly #directory: string;
  readonly #blobs: Blobs;
  readonly #groups = new Map<string, Map<string, T>>();

  constructor(directory: string, blobs: Blobs) {
    this.#directory = directory;
    this.#blobs = blobs;
    mkdirSync(directory, { recursive: true });
    for (const file of readdirSync(directory).filter((it) => it.endsWith('.json'))) {
      const stored = JSON.parse(readFileSync(join(directory, file), 'utf8')) as RecordFile<T>;
      if (stored.version !== FORMAT_VERSION) {
        throw new Error(`${directory} is in format ${stored.version}, not ${FORMAT_VERSION}.`);
      }
      this.#remember(stored.group, stored.name, stored.record);
    }
  }

  get(group: string, name: string): T | undefined {
    return this.#groups.get(group)?.get(name);
  }

  list(group: string): T[] {
    return [...(this.#groups.get(group)?.values() ?? [])];
  }

  set(group: string, name: string, record: T): void {
    const path = this.#path(group, name);
    const stored: RecordFile<T> = { version: FORMAT_VERSION, group, name, record };
    writeFileSync(`${path}.new`, JSON.stringify(stored));
    renameSync(`${path}.new`, path);
    this.#remember(group, name, record);
  }

  delete(group: string, name: string): void {
    rmSync(this.#path(group, name), { force: true });
    this.#blobs.release(this.get(group, name)?.blobs ?? []);
    const records = this.#groups.get(group);
    records?.delete(name);
    if (records?.size === 0) this.#groups.delete(group);
  }

  #remember(group: string, name: string, record: T): void {
    this.#blobs.hold(record.blobs ?? []);
    this.#blobs.release(this.get(group, name)?.blobs ?? []);
    this.#groups.set(group, (this.#groups.get(group) ?? new Map<string, T>()).set(name, record));
  }

  #path(group: string, name: string): string {
    const hash = createHash('sha256').update(`${group}/${name}`).digest('hex');
    return join(this.#directory, `${hash}.json`);
  }
}
