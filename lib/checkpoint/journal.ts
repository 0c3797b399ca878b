import { messageOf, PartwiseError } from '../core/errors.js';
import { Mutex } from '../core/mutex.js';
import type { Journal, SavedPart, SavedUpload } from '../engine/journal.js';
import type { Plan } from '../engine/plan.js';
import type { OpenUpload } from '../engine/store.js';
import { formatHeader, formatPart, type Header, parseHeader, parsePart } from './format.js';
import type { Storage } from './storage.js';

const PROBLEMS = {
  foreign: 'is not a Partwise checkpoint, and was left as it is. Name another place, or delete it.',
  newer: 'is a checkpoint from a newer Partwise. Upgrade to go on, or delete it to start afresh.',
  damaged:
    'is a damaged checkpoint. Delete it to start afresh, and abort the upload that it leaves unfinished.',
  elsewhere:
    'is the checkpoint of an upload to another target. Give each target a checkpoint of its own.',
};

export type Fingerprints = Pick<Header, 'target' | 'settings' | 'staging'>;

/** One run's use of a checkpoint. It replaces or removes only what it has read and understood. */
export class StoredJournal implements Journal {
  readonly #storage: Storage;
  readonly #fingerprints: Fingerprints;
  /** The upload that this run found saved, or began. */
  #uploadId: string | undefined;
  #waitingLines: string[] = [];
  #nextWrite: Promise<void> | undefined;
  readonly #mutex = new Mutex();

  constructor(storage: Storage, { target, settings, staging }: Fingerprints) {
    this.#storage = storage;
    this.#fingerprints = { target, settings, staging };
  }

  async load(): Promise<SavedUpload | undefined> {
    const header = await this.#usableHeader();
    await this.#exclusively('written', () => this.#storage.checkWritable());
    if (!header) return undefined;

    const { upload, plan, settings, staging } = header;
    const lines = await this.#exclusively('read', () => this.#storage.readLines());
    const parts = lines.flatMap((line) => parsePart(upload.id, line) ?? []);
    this.#uploadId = upload.id;
    // Ends a last line that a crash may have torn, which would otherwise swallow our first.
    this.#waitingLines = [''];
    // Staging may be added to an upload. It may not move, or what a killed run staged would be left.
    const ours = this.#fingerprints;
    const sameSettings = settings === ours.settings && (staging ?? ours.staging) === ours.staging;
    return { upload, plan, parts, sameSettings };
  }

  async begin(upload: OpenUpload, plan: Plan): Promise<void> {
    // Read again, because a source may have been idle for hours since `load`.
    await this.#usableHeader();
    this.#uploadId = upload.id;
    this.#waitingLines = [];
    const header = formatHeader({ ...this.#fingerprints, upload, plan });
    await this.#exclusively('written', () => this.#storage.reset(header));
  }

  /** Parts that arrive during one write share the next. */
  record(upload: OpenUpload, part: SavedPart): Promise<void> {
    this.#waitingLines.push(formatPart(upload.id, part));
    return (this.#nextWrite ??= this.#exclusively('written', () => {
      this.#nextWrite = undefined;
      return this.#storage.append(this.#waitingLines.splice(0));
    }));
  }

  /** Leaves alone what another run has begun here since. */
  async clear(): Promise<void> {
    if (this.#uploadId === undefined) return;
    await this.#exclusively('removed', async () => {
      const header = await this.#readHeader('removal');
      const isOurs = typeof header === 'object' && header.upload.id === this.#uploadId;
      if (isOurs || header === undefined) await this.#storage.remove();
    });
  }

  async #readHeader(purpose?: 'removal'): Promise<Header | keyof typeof PROBLEMS | undefined> {
    const head = await this.#storage.readHead(purpose);
    if (head === '') return undefined;
    const header = parseHeader(head);
    if (typeof header === 'string') return header;
    return header.target === this.#fingerprints.target ? header : 'elsewhere';
  }

  async #usableHeader(): Promise<Header | undefined> {
    const header = await this.#exclusively('read', () => this.#readHeader());
    if (typeof header !== 'string') return header;
    const message = `${this.#storage.name} ${PROBLEMS[header]}`;
    throw new PartwiseError('CHECKPOINT_INVALID', message);
  }

  #exclusively<T>(done: 'read' | 'written' | 'removed', call: () => Promise<T>): Promise<T> {
    return this.#mutex.run(call).catch((cause: unknown) => {
      const message = `The checkpoint ${this.#storage.name} could not be ${done}: ${messageOf(cause)}`;
      throw new PartwiseError('CHECKPOINT_FAILED', message, { cause });
    });
  }
}
