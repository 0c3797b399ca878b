import type { RestoreNote } from '../../archive/restore/options.js';
import type { VerifyNote } from '../../archive/verify/verify.js';
import type { ArchiveProgress, MemberNote } from '../../archive/walk/entry.js';
import type { WalkCallbacks } from '../../archive/walk/walk.js';
import { formatCount } from '../flags/quantities.js';
import type { Output } from './output.js';
import { withDownloadProgress } from './progress.js';

type Kind = RestoreNote | VerifyNote;

/** Of each kind. Under `--json`, all are named. */
const MAX_NAMED = 10;

const NOTES: Record<Kind, string> = {
  existing: 'Kept what exists',
  skipped: 'Not in the archive, which skipped it',
  unsupported: 'Left out, as a device, a FIFO or a symbolic link that the target cannot hold',
  'no-checksum': 'Not checked against the index, which has no checksum',
  'no-metadata': 'Headers and metadata were not kept by the archive',
  'header-encoded': 'A header had to be encoded',
  'source-gone': 'Not compared, as the source no longer exists',
  'etag-only': 'Compared with the source by size and ETag only',
};

/** Runs a restore or a verification with a progress line, and prints its notes as they come. */
export function withMemberNotes<T>(
  output: Output,
  { json }: { json?: boolean },
  work: (callbacks: WalkCallbacks<Kind>) => Promise<T>,
): Promise<T> {
  const counts = new Map<Kind, number>();
  function onNote({ kind, name }: MemberNote<Kind>): void {
    const count = (counts.get(kind) ?? 0) + 1;
    counts.set(kind, count);
    if (json || count <= MAX_NAMED) output.note(`${NOTES[kind]}: ${name}`);
    else if (count === MAX_NAMED + 1) output.note(`${NOTES[kind]}: more, which --json names`);
  }
  return withDownloadProgress(output, (report) => {
    const onProgress = ({ read, total }: ArchiveProgress): void =>
      report?.({ downloaded: read, total });
    return work({ onNote, onProgress: report && onProgress });
  });
}

/** A line for each kind of note in a result. */
export function countedNotes(notes: Partial<Record<Kind, number>>): string[] {
  return Object.entries(notes).map(
    ([kind, count]) => `${NOTES[kind as Kind]}: ${formatCount(count, 'member')}`,
  );
}
