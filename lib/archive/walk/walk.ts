import { Batch } from '../../core/batch.js';
import { limiter } from '../../core/limiter.js';
import { MiB } from '../../core/units.js';
import { Condition } from '../../core/waiting.js';
import { isDiskFailure } from '../../node/target/whole-file.js';
import { formatAddress } from '../../s3/address.js';
import type { ReadSession } from '../read/session.js';
import type { Unreadable } from '../read/volumes.js';
import type { ArchiveProgress, Entry, MemberNote, Observer } from './entry.js';

/** With the reads ahead of them, they stay within the SDK's 50 sockets. */
const MEMBERS_AT_ONCE = 32;
/** For the large members that are being read at one time. */
const ALL_WINDOWS_BYTES = 48 * MiB;

export interface WalkCallbacks<Kind extends string> {
  onProgress?: ((progress: ArchiveProgress) => void) | undefined;
  /** Called for each member of which the result's `notes` count something. */
  onNote?: ((note: MemberNote<Kind>) => void) | undefined;
}

/** One pass over an archive's members, several at a time, in which one that fails does not stop the rest. */
export class Walk<Kind extends string> implements Observer {
  readonly batch = new Batch();
  readonly notes: Partial<Record<Kind | 'no-checksum', number>> = {};
  readonly onTotal: Observer['onTotal'];
  readonly #session: ReadSession;
  readonly #onProgress: (progress: ArchiveProgress) => void;
  readonly #onNote: (note: MemberNote<Kind | 'no-checksum'>) => void;
  readonly #progress: ArchiveProgress = { read: 0 };

  constructor(session: ReadSession, { onProgress, onNote }: WalkCallbacks<Kind | 'no-checksum'>) {
    this.#session = session;
    this.#onProgress = session.guarded('onProgress', onProgress);
    this.#onNote = session.guarded('onNote', onNote);
    this.onTotal = onProgress && ((total) => void (this.#progress.total = total));
  }

  readonly onRead = (bytes: number): void => {
    this.#progress.read += bytes;
    if (bytes > 0) this.#onProgress({ ...this.#progress });
  };

  readonly onUnchecked = (name: string): void => this.note('no-checksum', name);

  note(kind: Kind | 'no-checksum', name: string): void {
    this.notes[kind] = (this.notes[kind] ?? 0) + 1;
    this.#onNote({ kind, name });
  }

  /**
   * Settles only when no work is running. Unlike `Batch.forEach`, it keeps a tar's order where that
   * matters: between members of one name, and around a hard link.
   */
  async run(
    entries: AsyncIterable<Entry | Unreadable>,
    work: (entry: Entry) => Promise<void>,
  ): Promise<void> {
    const { scope, archive } = this.#session;
    const running = new Set<string>();
    const settled = new Condition();
    const withWindow = limiter(ALL_WINDOWS_BYTES);

    const start = async (entry: Entry): Promise<void> => {
      const { member, windowBytes } = entry;
      const task = async (): Promise<void> => {
        scope.signal.throwIfAborted();
        await work(entry).catch((error: unknown) => {
          if (isDiskFailure(error)) scope.abort(error);
          throw error;
        });
      };
      running.add(member.name);
      await this.batch
        .attempt(member.name, () => (windowBytes ? withWindow(task, windowBytes) : task()))
        .catch((error: unknown) => scope.abort(error));
      entry.onSettled?.();
      running.delete(member.name);
      settled.changed();
    };

    let hasBegun = false;
    try {
      for await (const entry of entries) {
        scope.signal.throwIfAborted();
        hasBegun = true;
        if ('error' in entry) {
          this.batch.fail(entry.name, entry.error);
          continue;
        }
        const { name, type, link = '' } = entry.member;
        const isFree = (): boolean =>
          !running.has(name) && !(type === 'hardlink' && running.has(link));
        await settled.until(() => running.size < MEMBERS_AT_ONCE && isFree());
        const started = start(entry);
        if (entry.isInline || type === 'hardlink') await started;
      }
    } catch (error) {
      // The members before the place where an archive breaks off are still worth having.
      const record = (): Promise<void> => Promise.reject(error);
      await (hasBegun ? this.batch.attempt(formatAddress(archive), record) : record()).catch(
        (fatal: unknown) => scope.abort(fatal),
      );
    }
    await settled.until(() => running.size === 0);
    scope.signal.throwIfAborted();
  }
}
