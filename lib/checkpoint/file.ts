import { randomBytes } from 'node:crypto';
import { constants, createReadStream } from 'node:fs';
import { access, mkdir, open, readFile, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { invalidOption } from '../core/errors.js';
import { Checkpoint } from './checkpoint.js';
import { StoredJournal } from './journal.js';
import { HEAD_BYTES, type Storage } from './storage.js';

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
    await withDraft(await this.#realPath(), '\n', async () => undefined);
  }

  async reset(header: string): Promise<void> {
    const path = await this.#realPath();
    await withDraft(path, `${header}\n`, (draft) => rename(draft, path));
    // Makes the new name durable. Windows and some file systems cannot do this to a directory.
    await writeDurably(dirname(path), 'r').catch(() => undefined);
  }

  /** A checkpoint that somebody has removed stays so, and the upload goes on without it. */
  async append(lines: string[]): Promise<void> {
    const flags = constants.O_WRONLY | constants.O_APPEND;
    await writeDurably(this.name, flags, `${lines.join('\n')}\n`).catch(ignoreMissing);
  }

  async remove(): Promise<void> {
    await rm(await this.#realPath(), { force: true });
  }

  async #realPath(): Promise<string> {
    return (await realpath(this.name).catch(ignoreMissing)) ?? this.name;
  }
}

/** Calls `use` with a synced temporary file beside `path`, and then removes that file. */
async function withDraft(
  path: string,
  content: string,
  use: (draft: string) => Promise<void>,
): Promise<void> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  const draft = join(dirname(path), `.partwise-${randomBytes(8).toString('hex')}`);
  try {
    await writeDurably(draft, 'wx', content);
    await use(draft);
  } finally {
    await rm(draft, { force: true });
  }
}

async function writeDurably(path: string, flags: string | number, content?: string): Promise<void> {
  const file = await open(path, flags, 0o600);
  try {
    if (content !== undefined) await file.writeFile(content);
    await file.sync();
  } finally {
    await file.close();
  }
}

/** For a `catch`: a missing file becomes nothing. */
export function ignoreMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ENOENT') throw error;
}
