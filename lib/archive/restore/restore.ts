import { PartwiseError } from '../../core/errors.js';
import { openForeign } from '../read/foreign.js';
import { IndexFile } from '../read/index-file.js';
import { failUnmet, someMembers } from '../read/selection.js';
import { ReadSession } from '../read/session.js';
import type { Entry } from '../walk/entry.js';
import { foreignEntries } from '../walk/foreign.js';
import { indexedEntries } from '../walk/indexed.js';
import { Walk } from '../walk/walk.js';
import { checkRestoreOptions, type RestoreNote, type RestoreOptions } from './options.js';
import type { Outcome, RestoreTarget } from './target.js';
import { toDirectory } from './to-directory.js';
import { toPrefix } from './to-prefix.js';

export interface RestoreResult {
  /** The members that this run has written, and their bytes. */
  members: number;
  size: number;
  /** How many members each note holds for. `onNote` gets their names. */
  notes: Partial<Record<RestoreNote, number>>;
}

/**
 * Restores an archive's members to a directory or a prefix. Each appears whole and checked, or not at
 * all. One that fails does not stop the others: the promise then rejects at the end, with an
 * `IncompleteError` that names it.
 */
export async function restore(options: RestoreOptions): Promise<RestoreResult> {
  checkRestoreOptions(options);
  const { to, members, skipExisting = false } = options;
  const selection = someMembers(members);
  const session = await ReadSession.open(options);
  const walk = new Walk<RestoreNote>(session, options);
  const result = { members: 0, size: 0, notes: walk.notes };
  /** A tar may repeat a name, and then its earlier member is not an existing file to be kept. */
  const written = new Set<string>();
  /** The names whose latest member the target cannot hold. Nor can it hold a hard link to one. */
  const leftOut = new Set<string>();

  async function outcomeOf(target: RestoreTarget, entry: Entry): Promise<Outcome> {
    const { name, type, link = '' } = entry.member;
    if (type === 'hardlink' && leftOut.has(link)) return 'unsupported';
    const mustBeNew = skipExisting && !written.has(name);
    if (mustBeNew && (await target.has(entry.member))) return 'existing';
    return target.write(entry, mustBeNew);
  }

  async function restoreOne(target: RestoreTarget, entry: Entry): Promise<void> {
    const { member } = entry;
    const { name, skipped } = member;
    if (skipped && members?.includes(name)) {
      throw new PartwiseError(
        'SOURCE_FAILED',
        `It was left out of the archive: it was ${skipped}.`,
      );
    }
    if (skipped) return walk.note('skipped', name);
    const outcome = await outcomeOf(target, entry);
    if (outcome === 'unsupported') leftOut.add(name);
    else leftOut.delete(name);
    if (outcome === 'implied') return;
    if (outcome !== 'restored') return walk.note(outcome, name);
    if (skipExisting && !member.source) written.add(name);
    result.members++;
    result.size += member.size;
  }

  try {
    const { objects, archive } = session;
    const index = options.ignoreIndex ? undefined : await IndexFile.open(objects, archive);
    const entries = index
      ? indexedEntries(session, index, selection, walk)
      : foreignEntries(await openForeign(session), selection, walk);
    const target = await (typeof to === 'string'
      ? toDirectory(to)
      : toPrefix(session, to, options, (kind, name) => walk.note(kind, name)));
    await walk.run(entries, (entry) => restoreOne(target, entry));
  } finally {
    session.close();
  }
  failUnmet(selection, walk.batch);
  walk.batch.finish(
    (failed) => `The restore is incomplete: ${result.members} restored, ${failed} failed.`,
  );
  return result;
}
