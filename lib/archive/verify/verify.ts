import { PartwiseError } from '../../core/errors.js';
import { MiB } from '../../core/units.js';
import { formatAddress } from '../../s3/address.js';
import { BOOLEAN, FUNCTION } from '../../upload/rules.js';
import { filled } from '../foreign/open.js';
import { indexKeyOf } from '../names.js';
import { noSuchArchive } from '../read/foreign.js';
import { IndexFile } from '../read/index-file.js';
import { EVERY_MEMBER } from '../read/selection.js';
import { type ArchiveReadOptions, checkReadOptions, ReadSession } from '../read/session.js';
import type { Volume } from '../read/volumes.js';
import type { Entry } from '../walk/entry.js';
import { indexedEntries } from '../walk/indexed.js';
import { Walk, type WalkCallbacks } from '../walk/walk.js';
import { compareWithSource, crcOf, type SourceNote } from './source.js';

const SMALL_SOURCE_MEMORY = 4 * MiB;
const COPY =
  'It is a copy, or was altered: its ETag is not the one in the index. Its members are checked, but not the headers between them.';

/** What a verification could not check. The reference explains each. */
export type VerifyNote = SourceNote | 'no-checksum';

export interface VerifyArchiveOptions extends ArchiveReadOptions, WalkCallbacks<VerifyNote> {
  /** Read no source. One whose CRC32 the store does not have is compared by size and ETag. */
  quick?: boolean | undefined;
}

export interface VerifyArchiveResult {
  members: number;
  size: number;
  /** The members whose bytes are known to equal those of a source that still exists. */
  compared: number;
  /** For how many members something could not be checked. `onNote` gets their names. */
  notes: Partial<Record<VerifyNote, number>>;
}

/**
 * Reads every member, and checks it against the index, and against its source if that still exists.
 * Any difference, skipped object or missing volume is named in an `IncompleteError` at the end.
 */
export async function verifyArchive(options: VerifyArchiveOptions): Promise<VerifyArchiveResult> {
  checkReadOptions(options, { quick: BOOLEAN, onProgress: FUNCTION, onNote: FUNCTION });
  const session = await ReadSession.open(options);
  const walk = new Walk<VerifyNote>(session, options);
  const result = { members: 0, size: 0, compared: 0, notes: walk.notes };
  const copies = new WeakSet<Volume>();

  async function verifyOne({ member, volume, content, windowBytes }: Entry): Promise<void> {
    const { name, size, skipped } = member;
    const source = member.source!;
    if (skipped) {
      const message = `${formatAddress(source)} was left out of the archive: it was ${skipped}.`;
      throw new PartwiseError('SOURCE_FAILED', message);
    }
    if (volume?.isCopy && !copies.has(volume)) {
      copies.add(volume);
      walk.batch.fail(formatAddress(volume.object), new PartwiseError('SOURCE_CHANGED', COPY));
    }
    const notes = await compareWithSource(session, {
      member: { ...member, source },
      crc32: await crcOf(filled(content())),
      quick: options.quick,
      maxMemory: windowBytes ?? SMALL_SOURCE_MEMORY,
    });
    for (const kind of notes) walk.note(kind, name);
    if (notes.every((it) => it === 'no-metadata')) result.compared++;
    result.members++;
    result.size += size;
  }

  try {
    const index = await IndexFile.open(session.objects, session.archive);
    if (!index) throw await noIndex(session);
    await walk.run(indexedEntries(session, index, EVERY_MEMBER, walk), verifyOne);
  } finally {
    session.close();
  }
  const address = formatAddress(session.archive);
  walk.batch.finish(
    (failed) => `${address} is not verified: ${result.members} passed, ${failed} failed.`,
  );
  return result;
}

async function noIndex(session: ReadSession): Promise<PartwiseError> {
  const { objects, archive } = session;
  if (!(await objects.head(archive))) return noSuchArchive(session);
  const message = `${formatAddress(archive)} cannot be verified as an archive: it has no ${indexKeyOf(archive.key)} to check it against.`;
  return new PartwiseError('SOURCE_FAILED', message);
}
