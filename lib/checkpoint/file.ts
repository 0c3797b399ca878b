import { randomBytes } from 'node:crypto';
import { constants, createReadStream } from 'node:fs';
import { access, readFile, realpath, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { invalidOption } from '../core/errors.js';
import { ignoreMissing, replaceFile, syncFolder, writeDurably } from '../node/files.js';
import { Checkpoint } from './checkpoint.js';
import { StoredJournal } from './journal.js';
import { HEAD_BYTES, type Storage } from './storage.js';

const temporaryBeside = (path: string): string =>
  join(dirname(path), `.partwise-${randomBytes(8).toString('hex')}`);

/** Saves an upload's progress in a file, which is made when needed and removed on success. */
export function fileCheckpoint(path: string | URL): Checkpoint {
  const name = path instanceof URL && path.protocol === 'file:' ? fileURLToPath(path) : path;
  if (typeof name !== 'string' || name === '') {
    throw invalidOption('fileCheckpoint needs the path of a file.');
  }
  const absolute = resolve(name);
  return new Checkpoint((context) => new StoredJournal(new FileStorage(absolute), context));
}

/** Holds no file open between calls, so there is nothing to close when a run ends. */
export class FileStorage implements Storage {
  readonly name: string;

  constructor(path: string) {
    this.name = path;
  }

  async readHead(): Promise<string> {
    const stats = await stat(this.name).catch(ignoreMissing);
    if (!stats) return '';
    // A device such as /dev/null reads as empty, and would then be replaced.
    if (!stats.isFile()) throw new Error('it is not a regular file');
    return (
      (await text(createReadStream(this.name, { end: HEAD_BYTES })).catch(ignoreMissing)) ?? ''
    );
  }

  async readLines(): Promise<string[]> {
    const content = await readFile(this.name, 'utf8').catch(ignoreMissing);
    return content?.split('\n').slice(1) ?? [];
  }

  async checkWritable(): Promise<void> {
    await access(this.name, constants.W_OK).catch(ignoreMissing);
    const probe = temporaryBeside(await this.#realPath());
    await writeDurably(probe, '\n').finally(() => rm(probe, { force: true }));
  }

  async reset(header: string): Promise<void> {
    const path = await this.#realPath();
    await replaceFile(path, `${header}\n`, temporaryBeside(path));
    await syncFolder(dirname(path));
  }

  /** A checkpoint that somebody has removed stays so, and the upload goes on without it. */
  async append(lines: string[]): Promise<void> {
    const flag = constants.O_WRONLY | constants.O_APPEND;
    await writeFile(this.name, `${lines.join('\n')}\n`, { flag, flush: true }).catch(ignoreMissing);
  }

  async remove(): Promise<void> {
    await rm(await this.#realPath(), { force: true });
  }

  async #realPath(): Promise<string> {
    return (await realpath(this.name).catch(ignoreMissing)) ?? this.name;
  }
}
