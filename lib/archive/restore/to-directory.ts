import { chmod, lstat } from 'node:fs/promises';
import { ignoreMissing } from '../../node/files.js';
import { TargetDirectory } from '../../node/target/directory.js';
import { writeFailed, writeWholeFile } from '../../node/target/whole-file.js';
import type { ArchiveMember } from '../read/member.js';
import type { Entry } from '../walk/entry.js';
import type { RestoreTarget } from './target.js';

/** Members become files under the names that tar would give them. */
export async function toDirectory(path: string): Promise<RestoreTarget> {
  const directory = await TargetDirectory.open(path);
  return {
    async has({ name, type }) {
      if (type === 'special' || type === 'directory') return false;
      const file = await directory.claimFile(name);
      const stats = await lstat(file)
        .catch(ignoreMissing)
        .catch((error: unknown) => Promise.reject(writeFailed(file, error)));
      return stats !== undefined && !stats.isDirectory();
    },

    async write({ member, content }: Entry) {
      const { name, type, link = '', mode, modified } = member;
      if (type === 'special') return 'unsupported';
      if (type === 'directory') await makeFolder(directory, member);
      else if (type === 'symlink') await directory.makeSymlink(name, link);
      else if (type === 'hardlink') await directory.makeHardLink(name, link);
      else await writeWholeFile(await directory.claimFile(name), content(), { mode, modified });
      return 'restored';
    },
  };
}

/** A private folder stays private. No permission is added, and the owner keeps those that a rerun needs. */
async function makeFolder(
  directory: TargetDirectory,
  { name, mode }: ArchiveMember,
): Promise<void> {
  const path = await directory.makeFolder(name);
  if (mode === undefined || path === directory.path) return;
  const before = (await lstat(path)).mode & 0o7777;
  const after = before & (mode | 0o7700);
  // Some file systems have no permissions to set.
  if (after !== before) await chmod(path, after).catch(() => undefined);
}
