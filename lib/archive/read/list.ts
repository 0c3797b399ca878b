import { Batch } from '../../core/batch.js';
import { isText } from '../../core/guards.js';
import { formatAddress } from '../../s3/address.js';
import { BOOLEAN } from '../../upload/rules.js';
import { openForeign } from './foreign.js';
import { IndexFile } from './index-file.js';
import { type ArchiveMember, foreignMember, indexedMember } from './member.js';
import { failUnmet, someMembers } from './selection.js';
import { type ArchiveReadOptions, checkReadOptions, ReadSession } from './session.js';
import { selectedLines } from './volumes.js';

export interface ListArchiveOptions extends ArchiveReadOptions {
  /** Names of members, or of folders in the archive. By default, everything. */
  members?: readonly string[] | undefined;
  /** Read a tar from start to end as if it had no index, say because that is damaged. */
  ignoreIndex?: boolean | undefined;
}

export const LIST_RULES = {
  members: {
    expected: 'an array of one or more names',
    accepts: (it: unknown) =>
      Array.isArray(it) && it.length > 0 && it.every((name) => isText(name) && name !== ''),
  },
  ignoreIndex: BOOLEAN,
};

/**
 * An archive's members, in order, from its index. A tar without one is read whole. If a volume is
 * missing, or a name matches nothing, the rest is listed before an `IncompleteError` is thrown.
 */
export async function* listArchive(options: ListArchiveOptions): AsyncGenerator<ArchiveMember> {
  checkReadOptions(options, LIST_RULES);
  const selection = someMembers(options.members);
  const batch = new Batch();
  const session = await ReadSession.open(options);
  const { objects, archive, scope } = session;
  try {
    const index = options.ignoreIndex ? undefined : await IndexFile.open(objects, archive);
    if (index) {
      for await (const it of selectedLines(objects, archive, index, selection)) {
        scope.signal.throwIfAborted();
        if ('error' in it) batch.fail(it.name, it.error);
        else yield indexedMember(it);
      }
    } else {
      for await (const entry of (await openForeign(session)).entries()) {
        scope.signal.throwIfAborted();
        if (selection.take(entry.name)) yield foreignMember(entry);
      }
    }
  } finally {
    session.close();
  }
  failUnmet(selection, batch);
  batch.finish(() => `The listing of ${formatAddress(archive)} is incomplete.`);
}
