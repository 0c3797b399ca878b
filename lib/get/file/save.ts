import { PartwiseError } from '../../core/errors.js';
import { MiB } from '../../core/units.js';
import type { Remote } from '../../download/remote.js';
import { PartialFile, writeFailed } from '../../node/target/whole-file.js';
import type { SaveOptions } from '../options.js';
import { CheckedRead, DownloadScope, type ReadResult } from '../read.js';
import { DownloadJournal, removeJournal } from './journal.js';
import { withLock } from './lock.js';

/** The disk is asked to catch up after this many bytes, so that little is left for the last sync. */
const SYNC_BYTES = 32 * MiB;

/** After these, what has been downloaded is of no use. */
const SPOILS_PARTIAL = new Set(['CHECKSUM_MISMATCH', 'SOURCE_CHANGED']);

type FileOptions = Omit<SaveOptions, 'to'>;
type Saved = ReadResult & { resumedBytes: number };

/**
 * Downloads to a partial file beside `path`, and renames that once it is whole, checked and synced.
 * A symbolic link at `path` is replaced, never followed. The caller syncs the folder.
 */
export function saveFile(remote: Remote, path: string, options: FileOptions): Promise<Saved> {
  return withLock(path, async () => {
    const scope = new DownloadScope(options.signal);
    try {
      const read = await CheckedRead.open(remote, options, scope.signal);
      return await save(read, path, options, scope.signal);
    } finally {
      scope.dispose();
    }
  });
}

async function save(
  read: CheckedRead,
  path: string,
  { resume }: FileOptions,
  signal: AbortSignal,
): Promise<Saved> {
  const identity = resume ? read.identity : undefined;
  let file = await PartialFile.open(path, { resume: identity !== undefined });
  let journal: DownloadJournal | undefined;
  try {
    if (identity) journal = await DownloadJournal.open(path, identity);
    await journal?.replay(file.handle, (bytes) => (signal.throwIfAborted(), read.skip(bytes)));
    const resumedBytes = journal?.recordedBytes ?? 0;
    // A run that lost its lock while it was suspended may wake, and write on. So the two share a file
    // only if they have the same version, and neither cuts off what the other has written.
    if (journal && resumedBytes === 0) {
      await file.close();
      file = await PartialFile.open(path);
    }
    await copy(read, file, resumedBytes, journal);
    signal.throwIfAborted();
    if (resumedBytes > 0) await file.truncate(read.result.size);
    await file.commit({ sync: true });
    await journal?.close();
    await removeJournal(path);
    return { ...read.result, resumedBytes };
  } catch (error) {
    await journal?.close();
    const isSpoiled = error instanceof PartwiseError && SPOILS_PARTIAL.has(error.code);
    if (identity && !isSpoiled) await file.close();
    else await Promise.all([file.discard(), removeJournal(path)]);
    throw error;
  }
}

/** Writes straight from the reader's buffers, on the thread pool, while the reader fills the others. */
async function copy(
  read: CheckedRead,
  file: PartialFile,
  start: number,
  journal: DownloadJournal | undefined,
): Promise<void> {
  let [position, syncedTo] = [start, start];
  let syncing: Promise<void> | undefined;
  // The kernel reports a failed write-back to only one sync, so the last would not tell of it again.
  let failure: PartwiseError | undefined;
  for (let bytes; !failure && (bytes = await read.next());) {
    await file.write(bytes, position);
    await journal?.record(bytes);
    position += bytes.length;
    if (syncing || position - syncedTo < SYNC_BYTES) continue;
    syncedTo = position;
    syncing = file.handle.datasync().then(
      () => void (syncing = undefined),
      (error: unknown) => void (failure = writeFailed(file.path, error)),
    );
  }
  await syncing;
  if (failure) throw failure;
}
