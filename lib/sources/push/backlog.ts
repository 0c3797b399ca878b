import { PartwiseError } from '../../core/errors.js';
import { formatBytes } from '../../core/units.js';
import { Condition } from '../../core/waiting.js';
import type { LiveInput } from '../live.js';
import { ByteQueue } from './byte-queue.js';
import { SpillFile } from './spill-file.js';

/** What has been pushed and not yet read. The newest bytes are in memory, any older ones on disk. */
export class Backlog implements LiveInput {
  onFailure: LiveInput['onFailure'];
  /** No more bytes will be added. */
  ended = false;
  readonly #highWaterMark: number;
  readonly #memory = new ByteQueue();
  readonly #disk: SpillFile;
  readonly #state = new Condition();
  readonly #refusing = new AbortController();
  /** Fires when no more bytes will be accepted, for any reason but the producer's own `end`. */
  readonly signal: AbortSignal = this.#refusing.signal;
  #windingDown = false;
  #failure: { error: unknown } | undefined;

  constructor(highWaterMark: number, maxSpillBytes: number) {
    this.#highWaterMark = highWaterMark;
    this.#disk = new SpillFile(maxSpillBytes);
  }

  get hasRoom(): boolean {
    return this.#size < this.#highWaterMark || this.#size === 0;
  }

  /** A producer that waits for room never touches the disk, however large its chunks. */
  add(bytes: Uint8Array): void {
    const hadRoom = this.hasRoom;
    this.#memory.write(bytes);
    if (!hadRoom) this.#spill();
    this.#state.changed();
  }

  /** Waits until there is room, or until `signal` fires. */
  waitForRoom(): Promise<void> {
    return this.#state.until(() => this.hasRoom || this.signal.aborted);
  }

  end(): void {
    this.ended = true;
    this.#state.changed();
  }

  fail(error: unknown): void {
    if (this.#failure) return;
    this.#failure = { error };
    this.#refusing.abort(error);
    this.#state.changed();
    this.onFailure?.(error);
  }

  more(): boolean | Promise<boolean> {
    if (this.#size > 0 && (!this.#failure || this.#windingDown)) return true;
    if (this.#failure) throw this.#failure.error;
    if (this.ended) return false;
    const isReady = (): boolean => this.#size > 0 || this.ended || this.#failure !== undefined;
    return this.#state.until(isReady).then(() => this.more());
  }

  readInto(target: Uint8Array): number {
    let length = 0;
    if (this.#disk.size > 0) length = this.#disk.readInto(target);
    while (this.#disk.size === 0 && this.#memory.size > 0 && length < target.length) {
      const copied = this.#memory.peek(target.length - length).copy(target, length);
      this.#memory.drop(copied);
      length += copied;
    }
    this.#state.changed();
    return length;
  }

  windDown(): void {
    this.#windingDown = true;
    this.#refusing.abort(new PartwiseError('STOPPED', 'The upload was stopped.'));
    this.end();
  }

  async close(): Promise<void> {
    this.#memory.clear();
    this.#disk.clear();
    this.fail(new PartwiseError('ABORTED', 'The upload has ended.'));
  }

  get #size(): number {
    return this.#memory.size + this.#disk.size;
  }

  #spill(): void {
    const { capacity } = this.#disk;
    while (this.#memory.size > this.#highWaterMark) {
      if (this.#disk.size === capacity) {
        throw new PartwiseError(
          'TOO_LARGE',
          `The producer ran further ahead of the upload than maxSpillBytes (${formatBytes(capacity)}) ` +
            'allows. Raise it, or wait for ready() when push() returns false.',
        );
      }
      this.#memory.drop(this.#disk.write(this.#memory.peek(Infinity)));
    }
  }
}
