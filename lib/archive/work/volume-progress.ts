import { Mutex } from '../../core/mutex.js';
import { MiB } from '../../core/units.js';
import { Condition } from '../../core/waiting.js';
import type { Journal, SavedPart, SavedUpload } from '../../engine/journal.js';
import { type Plan, planParts } from '../../engine/plan.js';
import type { Content, OpenUpload } from '../../engine/store.js';
import type { Address } from '../../s3/address.js';
import type { UploadOptions } from '../../upload/options.js';
import type { WorkRecord, Workspace } from './workspace.js';

/** Bounds a resume point's memory, and the cost of saving one. */
const MAX_TAIL_BYTES = 16 * MiB;

/** Consecutive bytes of an object, and the position from which all that follows can be made. */
export interface Block<Position> {
  bytes: Buffer;
  position: Position;
}

/** An object's size and position after its last block. */
interface End<Position> {
  size: number;
  position: Position;
}

/**
 * Where a later run can resume: after `parts` whole parts come `tail` and what follows `position`.
 * Since the tail is saved and not made again, that run need not reproduce an earlier one's bytes.
 */
interface ResumePoint<Position> {
  parts: number;
  tail: Buffer[];
  position: Position;
}

/** A volume, an index or the catalogue: an object that can be written over several steps. */
export interface UploadSpec<Position> {
  /** The work file that holds its progress. */
  file: string;
  jobId: string;
  target: Pick<UploadOptions, 'bucket' | 'key' | 'params' | 'ifNotExists' | 'maxMemory'>;
  /** No less than its size. */
  sizeBound: number;
  partSize?: number | undefined;
  start: Position;
  /** Upload every part, and leave the completion to a later call without `hold`. */
  hold?: boolean;
  /** Stands for the ETags that the content names. Progress made with another is of no use. */
  basis?: string;
}

/** While the upload is held, `content` is what will complete it, and `etag` the likely outcome. */
export type Completed<Position> = End<Position> & { etag: string; content?: Content };

/** The JSON of a progress file. The resume point's tail follows it. */
export interface ProgressFile<Position> extends Address {
  opened?: { upload: OpenUpload; plan: Plan } | undefined;
  parts: SavedPart[];
  position: Position;
  /** Set just before the upload is completed, for a run that is killed just after. */
  sealed?: End<Position> | undefined;
  held?: Completed<Position>;
  stored?: Completed<Position>;
  basis?: string | undefined;
}

/**
 * The engine's journal for such an object. One file holds a resume point and exactly the parts
 * before it, so that what is saved is always consistent. Later parts are sent again.
 */
export class VolumeProgress<Position> implements Journal {
  readonly partSize: number;
  opened: ProgressFile<Position>['opened'];
  /** Of the blocks so far. */
  end: End<Position>;
  readonly #parts: Map<number, SavedPart>;
  readonly #recorded = new Condition();
  readonly #writes = new Mutex();
  #storedParts: number;
  /** The furthest point whose parts are known to be stored. */
  #safe: ResumePoint<Position>;
  /** The first point in each part that is not yet stored. */
  #waiting: ResumePoint<Position>[] = [];
  #latest: ResumePoint<Position>;

  constructor(
    readonly workspace: Workspace,
    readonly spec: UploadSpec<Position>,
    saved?: WorkRecord<ProgressFile<Position>>,
  ) {
    const { parts = [], position = spec.start, opened } = saved?.value ?? {};
    this.partSize = planParts({ partSize: spec.partSize, size: spec.sizeBound }).partSize;
    this.opened = opened;
    this.#parts = new Map(parts.map((part) => [part.number, part]));
    this.#storedParts = parts.length;
    this.#safe = this.#latest = { parts: parts.length, tail: saved ? [saved.bytes] : [], position };
    this.end = { size: this.safeBytes, position };
  }

  /** Bytes that a later run would not make again, once they are saved. */
  get safeBytes(): number {
    const { parts, tail } = this.resumePoint();
    return tail.reduce((size, bytes) => size + bytes.length, parts * this.partSize);
  }

  /** Returns the furthest point whose parts are all stored, and frees those before it. */
  resumePoint(): ResumePoint<Position> {
    const isSafe = ({ parts }: ResumePoint<Position>): boolean => parts <= this.#storedParts;
    const latest = this.#latest;
    if (isSafe(latest)) this.#safe = { ...latest, tail: [...latest.tail] };
    else this.#safe = this.#waiting.findLast(isSafe) ?? this.#safe;
    this.#waiting = this.#waiting.filter((it) => !isSafe(it));
    return this.#safe;
  }

  add({ bytes, position }: Block<Position>): void {
    const size = this.end.size + bytes.length;
    this.end = { size, position };
    // A part that is exactly full counts as tail: the engine may wait for more before it sends it.
    const parts = Math.max(Math.ceil(size / this.partSize) - 1, 0);
    const tailBytes = size - parts * this.partSize;
    if (parts > this.#latest.parts) {
      const carried = bytes.subarray(bytes.length - tailBytes);
      this.#waiting.push({ parts, tail: [carried], position });
      this.#latest = { parts, tail: [carried], position };
    } else if (tailBytes <= MAX_TAIL_BYTES) {
      this.#latest.tail.push(bytes);
      this.#latest.position = position;
    }
  }

  /** Waits for the parts that the latest point needs. */
  waitForParts(signal: AbortSignal): Promise<void> {
    return this.#recorded.until(() => this.#storedParts >= this.#latest.parts, signal);
  }

  save(sealed?: End<Position>): Promise<void> {
    const { tail, position } = this.resumePoint();
    return this.#write({ opened: this.opened, parts: this.#safeParts(), position, sealed }, tail);
  }

  saveCompleted(end: Completed<Position>): Promise<void> {
    const state = end.content ? { opened: this.opened, held: end } : { stored: end };
    return this.#write({ parts: [], position: this.spec.start, ...state });
  }

  async load(): Promise<SavedUpload | undefined> {
    return this.opened && { ...this.opened, parts: this.#safeParts(), sameSettings: true };
  }

  begin(upload: OpenUpload, plan: Plan): Promise<void> {
    this.opened = { upload, plan };
    return this.save();
  }

  /** Writes nothing: a part is of use only together with a resume point after it. */
  async record(_upload: OpenUpload, part: SavedPart): Promise<void> {
    this.#parts.set(part.number, part);
    while (this.#parts.has(this.#storedParts + 1)) this.#storedParts++;
    this.resumePoint();
    this.#recorded.changed();
  }

  /** Keeps the file. A later run finds the upload ended, and looks for the object or restarts. */
  async clear(): Promise<void> {
    await this.#writes.run(() => undefined);
  }

  #safeParts(): SavedPart[] {
    return [...this.#parts.values()].filter(({ number }) => number <= this.#safe.parts);
  }

  #write(fields: Omit<ProgressFile<Position>, keyof Address>, tail?: Buffer[]): Promise<void> {
    const { file, target, basis } = this.spec;
    const value = { bucket: target.bucket, key: target.key, basis, ...fields };
    return this.#writes.run(() => this.workspace.write(file, value, tail));
  }
}
