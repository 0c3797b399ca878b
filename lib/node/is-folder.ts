import type { PathLike } from 'node:fs';
import { stat } from 'node:fs/promises';

/** Follows a symbolic link. A path that cannot be looked at is no folder. */
export async function isFolder(path: PathLike): Promise<boolean> {
  return (await stat(path).catch(() => undefined))?.isDirectory() === true;
}
