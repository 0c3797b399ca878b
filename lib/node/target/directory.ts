import { link, lstat, mkdir, readlink, realpath, rename, rm, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { Mutex } from '../../core/mutex.js';
import { faultOf, folded, isSameName, segmentsOf } from './file-names.js';
import { partialPathOf, replaceable, writeFailed } from './whole-file.js';

/** A file system that tells this many spellings of a name apart folds none, and each probe is slow. */
const MAX_PROBES = 8;

/** What this run has put in a folder, by folded name. */
type Folder = Map<string, Entry>;

interface Entry {
  segment: string;
  /** A folder's entries, or else the name that the file was claimed under. */
  holds: Folder | string;
  /** Another entry whose name folds to the same, and which this file system tells apart. */
  twin: Entry | undefined;
}

/**
 * Maps names that nobody vouches for, such as keys and archive members, to paths inside one directory.
 * No path leads through a symbolic link, and no two names get the same file: the first keeps it. A name
 * that cannot be had is refused with `WRITE_FAILED`, and the directory can still be used for others.
 */
export class TargetDirectory {
  readonly #root: Folder = new Map();
  /** Names are settled in the order of the calls, so the same one wins in every run. */
  readonly #mutex = new Mutex();

  private constructor(
    readonly path: string,
    private readonly isSame: typeof isSameName,
  ) {}

  /** Makes the directory if need be. `path` itself is the user's choice, and may be a link. */
  static async open(path: string, isSame = isSameName): Promise<TargetDirectory> {
    try {
      await mkdir(path, { recursive: true });
      return new TargetDirectory(await realpath(path), isSame);
    } catch (error) {
      throw writeFailed(path, error);
    }
  }

  /**
   * The path for the file called `name`, with its folders made. Write it with `PartialFile` or
   * `writeWholeFile`, which do not follow a link. The very same name may be claimed again.
   */
  claimFile(name: string): Promise<string> {
    return this.#claim(name, 'file');
  }

  makeFolder(name: string): Promise<string> {
    return this.#claim(name, 'folder');
  }

  /** The link may point anywhere, since nothing is written through it. */
  async makeSymlink(name: string, target: string): Promise<void> {
    await replaceWith(await this.claimFile(name), (partial) => symlink(target, partial));
  }

  /** Gives a second name to a file or symbolic link that was claimed as `target`, and has been written. */
  async makeHardLink(name: string, target: string): Promise<void> {
    const path = await this.claimFile(name);
    await replaceWith(path, async (partial) => {
      const source = this.#claimedPath(target);
      const stats = source && (await lstat(source).catch(() => undefined));
      if (source && stats && stats.isFile()) return link(source, partial);
      // On some systems `link` would follow it, to a file outside the directory.
      if (source && stats && stats.isSymbolicLink())
        return symlink(await readlink(source), partial);
      throw writeFailed(path, `it is a link to ${JSON.stringify(target)}, which was not restored`);
    });
  }

  #claim(name: string, kind: 'file' | 'folder'): Promise<string> {
    const segments = segmentsOf(name);
    const claiming = this.#mutex.run(async () => {
      const isNameless = kind === 'file' && /(^|\/)\.?$/.test(name);
      const fault = faultOf(segments) ?? (isNameless && 'a file cannot have the name of a folder');
      if (fault) throw new Error(fault);

      const file = kind === 'file' ? segments.pop() : undefined;
      let [folder, path] = [this.#root, this.path];
      for (const segment of segments) {
        folder = await this.#enter(folder, path, segment);
        path = join(path, segment);
      }
      if (file === undefined) return path;
      const taken = await this.#find(folder, path, file);
      if (!taken) add(folder, file, name);
      else if (taken.holds !== name) throw collision(taken);
      return join(path, file);
    });
    return claiming.catch((error: unknown) => {
      throw writeFailed(`${JSON.stringify(name)} in ${this.path}`, error);
    });
  }

  /** Nothing here removes a folder or renames over one, so one check of each is enough. */
  async #enter(parent: Folder, parentPath: string, segment: string): Promise<Folder> {
    const taken = await this.#find(parent, parentPath, segment);
    if (taken?.holds instanceof Map) return taken.holds;
    if (taken) throw collision(taken);

    const path = join(parentPath, segment);
    await mkdir(path).catch(async (error: NodeJS.ErrnoException) => {
      if (error.code !== 'EEXIST') throw error;
      const stats = await lstat(path);
      if (stats.isSymbolicLink()) throw new Error(`${path} is a symbolic link`);
      if (!stats.isDirectory()) throw new Error(`${path} is not a folder`);
    });
    const folder: Folder = new Map();
    add(parent, segment, folder);
    return folder;
  }

  async #find(folder: Folder, path: string, segment: string): Promise<Entry | undefined> {
    const exact = exactly(folder, segment);
    if (exact) return exact;
    let it = folder.get(folded(segment));
    for (let tries = 0; it && tries < MAX_PROBES; tries++, it = it.twin) {
      if (await this.isSame(path, it.segment, segment)) return it;
    }
    return undefined;
  }

  #claimedPath(name: string): string | undefined {
    const segments = segmentsOf(name);
    let holds: Entry['holds'] | undefined = this.#root;
    for (const it of segments) holds = holds instanceof Map ? exactly(holds, it)?.holds : undefined;
    return holds === name ? join(this.path, ...segments) : undefined;
  }
}

function add(folder: Folder, segment: string, holds: Entry['holds']): void {
  const key = folded(segment);
  folder.set(key, { segment, holds, twin: folder.get(key) });
}

function exactly(folder: Folder, segment: string): Entry | undefined {
  let entry = folder.get(folded(segment));
  while (entry && entry.segment !== segment) entry = entry.twin;
  return entry;
}

function collision({ segment, holds }: Entry): Error {
  const [kind, name] = typeof holds === 'string' ? ['file', holds] : ['folder', segment];
  return new Error(`it collides with the ${kind} ${JSON.stringify(name)}`);
}

/** Makes a link beside `path`, and renames it into place. */
async function replaceWith(path: string, make: (partial: string) => Promise<void>): Promise<void> {
  const partial = partialPathOf(path);
  try {
    await replaceable(path);
    await rm(partial, { force: true });
    await make(partial);
    // A rename between two names of one file leaves both.
    await rename(partial, path).finally(() => rm(partial, { force: true }));
  } catch (error) {
    throw writeFailed(path, error);
  }
}
