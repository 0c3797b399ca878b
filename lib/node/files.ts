import { mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';

/** Creates a private file, and any directory that it needs, and syncs it to disk. */
export async function writeDurably(path: string, content: Buffer | string): Promise<void> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  await writeFile(path, content, { flag: 'wx', mode: 0o600, flush: true });
}

/** Writes to `temp` and renames it, so that a crash leaves the old content or the new. */
export async function replaceFile(
  path: string,
  content: Buffer | string,
  temp: string,
): Promise<void> {
  await writeDurably(temp, content)
    .then(() => rename(temp, path))
    .finally(() => rm(temp, { force: true }));
}

/** Makes a new name in a folder durable. Windows and some file systems cannot, which is let be. */
export async function syncFolder(path: string): Promise<void> {
  await writeFile(path, '', { flag: 'r', flush: true }).catch(() => undefined);
}

/** For a `catch`: a missing file becomes nothing. */
export function ignoreMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ENOENT') throw error;
}
