import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf, PartwiseError } from '../core/errors.js';
import { worded } from '../core/text/wording.js';
import type { SpoolFile } from '../engine/platform.js';

export const tempPath = (): string => join(tmpdir(), `partwise-${randomUUID()}`);

/** A private file that loses its name as it opens, so that not even a kill leaves it behind. */
export class TempFile implements SpoolFile {
  readonly #handle: FileHandle;

  private constructor(handle: FileHandle) {
    this.#handle = handle;
  }

  static async open(): Promise<TempFile> {
    const path = tempPath();
    const file = new TempFile(await open(path, 'wx+', 0o600).catch(failed));
    await unlink(path).catch((error: unknown) => file.close().then(() => failed(error)));
    return file;
  }

  async write(bytes: Uint8Array, position: number): Promise<void> {
    for (let done = 0; done < bytes.length;) {
      const writing = this.#handle.write(bytes, done, bytes.length - done, position + done);
      done += (await writing.catch(failed)).bytesWritten;
    }
  }

  async read(target: Uint8Array, position: number): Promise<void> {
    for (let done = 0; done < target.length;) {
      const reading = this.#handle.read(target, done, target.length - done, position + done);
      done += (await reading.catch(failed)).bytesRead || failed('it was cut short');
    }
  }

  async close(): Promise<void> {
    await this.#handle.close().catch(() => undefined);
  }
}

/** The error for a temporary file. Raising `option` would keep the bytes in memory. */
export function spoolFailed(cause: unknown, option: string): PartwiseError {
  const message =
    `A temporary file in ${tmpdir()} could not be used (${messageOf(cause)}). ` +
    `Make room there, point TMPDIR elsewhere, or raise ${worded(option)}.`;
  return new PartwiseError('SPOOL_FAILED', message, { cause });
}

function failed(cause: unknown): never {
  throw spoolFailed(cause, 'maxMemory');
}
