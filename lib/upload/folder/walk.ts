import { isUtf8 } from 'node:buffer';
import type { BigIntStats } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { sep } from 'node:path';
import { asPartwiseError, PartwiseError } from '../../core/errors.js';
import { mapOrdered } from '../../core/map-ordered.js';
import { isFolder } from '../../node/is-folder.js';

const STATS_AHEAD = 8;

/** A file below the folder. `name` is relative to the folder, with `/` on every system. */
export interface FolderFile {
  name: string;
  path: string;
  size: number;
}

/** Something in the folder that cannot be stored. */
export interface Unreadable {
  name: string;
  error: PartwiseError;
}

type Found = Unreadable | { name: string; path: string; stats: BigIntStats };

/**
 * The files below a folder, in the order of their names. Symbolic links are followed.
 * It holds the names of one folder at each level, and throws only if `root` itself is unreadable.
 */
export async function* walkFolder(
  root: string,
  isExcluded: (name: string) => boolean,
): AsyncGenerator<FolderFile | Unreadable> {
  async function find(folder: string, base: string, rawName: Buffer): Promise<Found | undefined> {
    const [name, path] = [base + rawName.toString(), folder + sep + rawName.toString()];
    // A pattern such as `!*/` takes a name back only if it is a folder's.
    if (
      isExcluded(name) &&
      (isExcluded(`${name}/`) || !(await isFolder(rawPath(folder, rawName))))
    ) {
      return undefined;
    }
    if (!isUtf8(rawName)) return unreadable(name, 'Its name is not UTF-8, as a key must be.');
    return stat(path, { bigint: true }).then(
      (stats) => ({ name, path, stats }),
      (error: NodeJS.ErrnoException) =>
        error.code === 'ENOENT'
          ? unreadable(name, 'It was removed, or is a link to nothing.')
          : { name, error: cannotRead(error, path) },
    );
  }

  async function* walk(
    folder: string,
    base: string,
    ancestors: string[],
  ): AsyncGenerator<FolderFile | Unreadable> {
    let names: Buffer[];
    try {
      names = (await readdir(folder, { encoding: 'buffer' })).sort((a, b) => a.compare(b));
    } catch (error) {
      if (base === '') throw cannotRead(error, folder);
      return yield { name: base, error: cannotRead(error, folder) };
    }
    const entries = mapOrdered(names, { count: STATS_AHEAD }, (it) => find(folder, base, it));
    for await (const found of entries) {
      if (!found || 'error' in found) {
        if (found) yield found;
        continue;
      }
      const { name, path, stats } = found;
      if (stats.isFile()) yield { name, path, size: Number(stats.size) };
      else if (!stats.isDirectory()) yield unreadable(name, 'It is a socket, a pipe or a device.');
      else if (isExcluded(`${name}/`)) continue;
      else if (!ancestors.includes(idOf(stats))) {
        yield* walk(path, `${name}/`, [...ancestors, idOf(stats)]);
      } else yield unreadable(name, 'It is a link to a folder that holds it.');
    }
  }

  const stats = await stat(root, { bigint: true }).catch((error: unknown) => {
    throw cannotRead(error, root);
  });
  if (!stats.isDirectory()) throw new PartwiseError('SOURCE_FAILED', `${root} is not a folder.`);
  yield* walk(root.endsWith(sep) && root !== sep ? root.slice(0, -1) : root, '', [idOf(stats)]);
}

/** Keeps the bytes of a name that is not UTF-8. */
const rawPath = (folder: string, rawName: Buffer): Buffer =>
  Buffer.concat([Buffer.from(folder + sep), rawName]);

const idOf = ({ dev, ino }: BigIntStats): string => `${dev}:${ino}`;

function unreadable(name: string, message: string): Unreadable {
  return { name, error: new PartwiseError('SOURCE_FAILED', message) };
}

function cannotRead(error: unknown, path: string): PartwiseError {
  return asPartwiseError(error, 'SOURCE_FAILED', `Cannot read ${path}`);
}
