import type { Attempt } from '../core/attempt.js';
import type { Clock } from '../core/clock.js';
import { PartwiseError, StoreError } from '../core/errors.js';
import type { Retrier } from '../core/retry.js';
import { Condition } from '../core/waiting.js';
import type { Range } from '../s3/read/get.js';
import { ConnectionLimit } from './connection-limit.js';
import { brokeOff, connect, type Remote, type Reply } from './remote.js';

const FIRST_CONNECTIONS = 4;

export interface ReadAheadOptions extends Pick<Reply, 'size' | 'version'> {
  remote: Remote;
  run: Retrier['run'];
  clock: Clock;
  end: number;
  rangeBytes: number;
  /** The window, as a number of ranges. */
  buffers: number;
  connections: number;
  /** The server is known to take many ranges at once, so there is no need to try one first. */
  isProven: boolean;
  /** Whether the sequential reader holds one of the `connections`. */
  isSharing(): boolean;
}

/** A range, and the buffer that it is read into. */
interface Slot extends Range {
  buffer: Buffer;
  /** Bytes before this offset may be handed on. */
  readyTo: number;
  isAnswered: boolean;
  isRunning: boolean;
}

/**
 * Reads consecutive ranges in parallel, into a window of reused buffers. It has no retry loop: a
 * range that fails is requested again under a lower limit, and below two connections it gives up.
 */
export class ReadAhead {
  /** Why it gave up, once it has. */
  failure: { error: unknown } | undefined;
  readonly #options: ReadAheadOptions;
  readonly #limit: ConnectionLimit;
  readonly #closing = new AbortController();
  readonly #arrival = new Condition();
  /** In order, and without gaps. */
  readonly #slots: Slot[] = [];
  readonly #spare: Buffer[] = [];
  #buffersInUse = 0;
  #running = 0;
  #isProven: boolean;
  /** Where the next slot starts. */
  #next = 0;

  constructor(options: ReadAheadOptions) {
    const { connections, isProven } = options;
    this.#options = options;
    this.#isProven = isProven;
    this.#limit = new ConnectionLimit(isProven ? connections : FIRST_CONNECTIONS, connections);
  }

  /** Frees the buffers before `offset`, and fills the window. An empty one starts `gap` bytes later. */
  advance(offset: number, gap: number): void {
    for (let slot; (slot = this.#slots[0]) && slot.end <= offset;) {
      this.#slots.shift();
      if (!slot.isRunning) this.#release(slot);
    }
    if (this.#slots.length === 0) this.#next = offset + gap;
    this.#dispatch();
  }

  /** After `advance`: whether the server has begun to send the range that holds `offset`. */
  isAnswered(offset: number): boolean {
    const [slot] = this.#slots;
    return slot !== undefined && slot.start <= offset && slot.isAnswered;
  }

  /**
   * After `advance`: the bytes at `offset`, which stay valid until the next `advance`. Gives nothing
   * if they are not in the window, or if it gives up.
   */
  async read(offset: number): Promise<Buffer | undefined> {
    const [slot] = this.#slots;
    if (!slot || slot.start > offset) return undefined;
    if (slot.readyTo <= offset) {
      this.#limit.starved();
      await this.#arrival.until(() => slot.readyTo > offset || this.#closing.signal.aborted);
    }
    if (this.#closing.signal.aborted) return undefined;
    return slot.buffer.subarray(offset - slot.start, slot.readyTo - slot.start);
  }

  close(): void {
    this.#closing.abort(new PartwiseError('ABORTED', 'The read-ahead was closed.'));
    this.#slots.length = this.#spare.length = 0;
    this.#arrival.changed();
  }

  #dispatch(): void {
    const { connections, isSharing } = this.#options;
    const most = this.#isProven ? Math.min(this.#limit.value, connections - +isSharing()) : 1;
    while (this.#running < most && !this.#closing.signal.aborted) {
      const slot = this.#slots.find((it) => !it.isRunning && it.readyTo < it.end) ?? this.#add();
      if (!slot) return;
      void this.#run(slot);
    }
  }

  #add(): Slot | undefined {
    const { end, rangeBytes, buffers } = this.#options;
    const start = this.#next;
    if (start >= end || this.#buffersInUse === buffers) return undefined;
    this.#buffersInUse++;
    this.#next = Math.min(start + rangeBytes, end);
    const buffer = this.#spare.pop() ?? Buffer.allocUnsafeSlow(rangeBytes);
    const state = { readyTo: start, isAnswered: false, isRunning: false };
    const slot = { start, end: this.#next, buffer, ...state };
    this.#slots.push(slot);
    return slot;
  }

  #release({ buffer }: Slot): void {
    this.#buffersInUse--;
    if (!this.#closing.signal.aborted) this.#spare.push(buffer);
  }

  async #run(slot: Slot): Promise<void> {
    const { run, clock } = this.#options;
    const { generation } = this.#limit;
    const [startedMs, bytes] = [clock.now(), slot.end - slot.readyTo];
    slot.isRunning = true;
    this.#running++;
    try {
      const options = { signal: this.#closing.signal, maxAttempts: 1 };
      const answeredMs = await run((attempt) => this.#fetch(slot, attempt), options);
      const [tookMs, bodyMs] = [clock.now() - startedMs, clock.now() - answeredMs];
      this.#limit.succeeded(generation, { bytes, tookMs, bodyMs, inFlight: this.#running });
      if (!this.#limit.beatsOneConnection) this.#giveUp(tooSlow());
    } catch (error) {
      slot.isAnswered = false;
      this.#onFailure(error, generation);
    }
    slot.isRunning = false;
    this.#running--;
    if (!this.#slots.includes(slot)) this.#release(slot);
    this.#dispatch();
  }

  /** Gives the time at which the reply began. */
  async #fetch(slot: Slot, attempt: Attempt): Promise<number> {
    const { remote, clock, size, version } = this.#options;
    const { readyTo: start, end } = slot;
    const connection = await connect(remote, { start, end, isExtra: true }, attempt);
    attempt.signal.throwIfAborted();
    const { reply } = connection;
    const isSameContent = reply.version === version && reply.size === (size ?? reply.size);
    const isSameRange = reply.start === start && reply.end === end;
    if (!isSameContent || !isSameRange || (reply.length ?? end - start) !== end - start) {
      throw misanswered();
    }
    const answeredMs = clock.now();
    slot.isAnswered = this.#isProven = true;
    this.#dispatch();

    let offset = start;
    await connection.forEach((chunk) => {
      // After a failure, the buffer may belong to another range.
      attempt.signal.throwIfAborted();
      if (offset + chunk.length > end) throw misanswered();
      offset += chunk.copy(slot.buffer, offset - slot.start);
      attempt.moved();
      // A body of unstated length may yet turn out to be more than this range.
      if (reply.length !== undefined) this.#ready(slot, offset);
    });
    attempt.signal.throwIfAborted();
    if (offset < end) throw brokeOff('it ended early');
    this.#ready(slot, end);
    return answeredMs;
  }

  #ready(slot: Slot, offset: number): void {
    slot.readyTo = offset;
    if (slot === this.#slots[0]) this.#arrival.changed();
  }

  #onFailure(error: unknown, generation: number): void {
    this.#limit.failed(generation);
    const mayBeTooMany = this.#isProven && error instanceof StoreError;
    if (!mayBeTooMany || this.#limit.value < 2) this.#giveUp(error);
  }

  #giveUp(error: unknown): void {
    if (this.#closing.signal.aborted) return;
    this.failure = { error };
    this.close();
  }
}

function tooSlow(): StoreError {
  const message = 'Its server answers too slowly for ranges to be worthwhile.';
  return new StoreError('SOURCE_FAILED', message, { remedy: 'retry', reason: 'SlowRanges' });
}

function misanswered(): Error {
  return new Error('Its server sent other bytes than the range that was asked for.');
}
