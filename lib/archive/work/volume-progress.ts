import { Mutex } from '../../core/mutex.js';
import { Condition } from '../../core/waiting.js';
import type { Journal, SavedPart, SavedUpload } from '../../engine/journal.js';
import type { Plan } from '../../engine/plan.js';
import type { OpenUpload } from '../../engine/store.js';
import { type Block, type ResumePoint, ResumePoints, sizeAt } from './resume-points.js';
import type { Workspace } from './workspace.js';

/** Starts the name of every ledger. */
export const LEDGER = 'ledger.';

/** An object as it was, or was about to be, completed. */
export interface Ending<Position> {
  size: number;
  position: Position;
}

/** What a ledger's work file holds, ahead of the mark's tail. */
export interface LedgerFile<Position> {
  bucket: string;
  key: string;
  opened?: { upload: OpenUpload; plan: Plan } | undefined;
  parts: SavedPart[];
  position: Position;
  /** Set just before the object is completed, for a run that is killed just after. */
  sealed?: Ending<Position> | undefined;
  stored?: Ending<Position> & { etag: string };
}

export interface LedgerOptions<Position> {
  workspace: Workspace;
  name: string;
  bucket: string;
  key: string;
  partSize: number;
  start: Position;
}

/**
 * The journal of an object that is made in steps. One file holds a mark and exactly the parts
 * before it, so that whatever is saved belongs together. Parts beyond the mark are sent again.
 */
export class VolumeProgress<Position> implements Journal {
  readonly trail: ResumePoints<Position>;
  readonly #options: LedgerOptions<Position>;
  readonly #parts: Map<number, SavedPart>;
  readonly #recorded = new Condition();
  #opened: LedgerFile<Position>['opened'];
  /** The furthest mark whose parts are all stored. */
  #mark: ResumePoint<Position>;
  #storedParts: number;
  readonly #writes = new Mutex();

  constructor(options: LedgerOptions<Position>, saved?: LedgerFile<Position>, tail?: Buffer) {
    const { parts = [], position = options.start, opened } = saved ?? {};
    this.#options = options;
    this.#opened = opened;
    this.#parts = new Map(parts.map((part) => [part.number, part]));
    this.#storedParts = parts.length;
    this.#mark = { parts: parts.length, tail: tail ? [tail] : [], position };
    this.trail = new ResumePoints(options.partSize, this.#mark);
  }

  get mark(): ResumePoint<Position> {
    return (this.#mark = this.trail.take(this.#storedParts) ?? this.#mark);
  }

  /** Bytes that a later run would not make again, once they are saved. */
  get safeBytes(): number {
    return sizeAt(this.mark, this.#options.partSize);
  }

  get upload(): OpenUpload | undefined {
    return this.#opened?.upload;
  }

  add(block: Block<Position>): void {
    this.trail.add(block);
  }

  /** Waits for the parts that the latest mark needs. */
  caughtUp(signal: AbortSignal): Promise<void> {
    return this.#recorded.until(() => this.#storedParts >= this.trail.partsBehind, signal);
  }

  save(sealed?: Ending<Position>): Promise<void> {
    const { tail, position } = this.mark;
    const parts = this.#partsBeforeMark();
    return this.#write({ opened: this.#opened, parts, position, sealed }, tail);
  }

  saveStored(stored: Ending<Position> & { etag: string }): Promise<void> {
    return this.#write({ parts: [], position: this.#options.start, stored });
  }

  async load(): Promise<SavedUpload | undefined> {
    return this.#opened && { ...this.#opened, parts: this.#partsBeforeMark(), sameSettings: true };
  }

  begin(upload: OpenUpload, plan: Plan): Promise<void> {
    this.#opened = { upload, plan };
    return this.save();
  }

  /** Nothing is written: a part is of use only together with a mark behind it. */
  async record(_upload: OpenUpload, part: SavedPart): Promise<void> {
    this.#parts.set(part.number, part);
    while (this.#parts.has(this.#storedParts + 1)) this.#storedParts++;
    this.#mark = this.mark;
    this.#recorded.changed();
  }

  /** The file stays. A later run finds its upload ended, and looks for the object or starts over. */
  async clear(): Promise<void> {
    await this.#writes.run(() => undefined);
  }

  #partsBeforeMark(): SavedPart[] {
    return [...this.#parts.values()].filter(({ number }) => number <= this.#mark.parts);
  }

  #write(fields: Omit<LedgerFile<Position>, 'bucket' | 'key'>, tail?: Buffer[]): Promise<void> {
    const { workspace, name, bucket, key } = this.#options;
    const file = { bucket, key, ...fields };
    return this.#writes.run(() => workspace.write(LEDGER + name, file, tail));
  }
}
