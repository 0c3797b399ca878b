import { sourceFailed } from '../../core/errors.js';
import { isPromise } from '../../core/identity.js';
import { MiB } from '../../core/units.js';
import { onAbort } from '../../core/waiting.js';
import type { Input } from '../input.js';
import { type Plan, sizeOfPart, tooLarge } from '../plan.js';
import type { PartContext } from './context.js';
import { Part } from './part.js';
import { ReadPacer } from './read-pacer.js';

/** A source is idle if it fills less of its part than this between two requests to free memory. */
const IDLE_SHARE = 1 / 64;
/** As many as Node's thread pool runs. */
const READS_AT_ONCE = 4;
const MAX_SMALL_FILE = 8 * MiB;

export interface SplitterOptions extends PartContext {
  input: Input;
  plan: Plan;
  /** The number of the first part to read, and the offset at which the input stands. */
  firstNumber: number;
  offset: number;
  /** The size of the pieces in which a part is staged, or nothing if it is read whole. */
  pieceSizeFor: (number: number, capacity: number) => number | undefined;
  onRead: (bytes: number) => void;
}

/** What the splitter has read. The caller must release `part`. */
export interface Cut {
  /** A part, or a piece of one. Either has the part's number. */
  part: Part;
  /** True for a first part that nothing follows. */
  whole: boolean;
  /** For a piece: its place in the part, counted from 1. */
  piece?: { number: number; isLast: boolean };
}

/** The part that is being read. */
interface Reading {
  number: number;
  /** The offset at which it ends, unless the input ends first. */
  end: number;
  pieceSize: number | undefined;
  pieces: number;
}

/** Cuts an input into parts. It reads only into memory that the budget has granted. */
export class Splitter {
  /** Bytes of the input that have been read or skipped. */
  offset: number;
  readonly #options: SplitterOptions;
  readonly #pacer: ReadPacer;
  #number: number;
  /** A part whose next piece is still to come. */
  #unfinished: Reading | undefined;
  #interrupt: ((reason: unknown) => void) | undefined;

  constructor(options: SplitterOptions) {
    this.#options = options;
    this.#number = options.firstNumber;
    this.offset = options.offset;
    this.#pacer = new ReadPacer(options.clock);
    onAbort(options.signal, () => this.#interrupt?.(options.signal.reason));
  }

  /** The next part or piece, or nothing at the end. An empty input has one empty part. */
  async next(): Promise<Cut | undefined> {
    const reading = this.#unfinished ?? (await this.#beginPart());
    if (!reading) return undefined;
    const { number, end, pieceSize = Infinity } = reading;
    const capacity = Math.min(end - this.offset, pieceSize);
    const part = await this.#reserve(number, capacity);
    try {
      const isPartsEnd = this.offset + capacity === end;
      const isFirst = this.offset === 0;
      const ended = await this.#fill(part, capacity, { lookAhead: isFirst || !isPartsEnd });
      part.seal();
      // Kept bytes are not read again, and must not be saved under the identity of another version.
      const { rereader } = this.#options.input;
      if (rereader && !part.lendsSlices && !ended)
        await this.#callInput(() => rereader.checkUnchanged());
      const piece = { number: ++reading.pieces, isLast: ended || isPartsEnd };
      this.#unfinished = piece.isLast ? undefined : reading;
      const isAllOfPart = piece.number === 1 && piece.isLast;
      return isAllOfPart ? { part, whole: isFirst && ended } : { part, whole: false, piece };
    } catch (error) {
      await part.release(false);
      throw error;
    }
  }

  async #beginPart(): Promise<Reading | undefined> {
    const { input, plan, pieceSizeFor } = this.#options;
    const number = this.#number++;
    const more = await this.#callInput(() => input.more());
    if (!more && number > 1) return undefined;
    if (number > plan.maxParts) throw tooLarge(plan);

    const left = more ? (input.size ?? Infinity) - this.offset : 0;
    const capacity = Math.min(sizeOfPart(plan, number), left);
    const pieceSize = input.rereader ? undefined : pieceSizeFor(number, capacity);
    return { number, end: this.offset + capacity, pieceSize, pieces: 0 };
  }

  #reserve(number: number, capacity: number): Promise<Part> {
    const { input, budget } = this.#options;
    // A file that goes in one request is best read once.
    const isSmall = capacity === input.size && capacity <= Math.min(MAX_SMALL_FILE, budget.bytes);
    return input.rereader && !isSmall
      ? Part.inFile(number, { file: input.rereader, offset: this.offset, capacity }, this.#options)
      : Part.reserve(number, capacity, this.#options);
  }

  /** Says whether the input was seen to end. With `lookAhead`, a full part waits to find out. */
  async #fill(part: Part, capacity: number, { lookAhead = false }): Promise<boolean> {
    const { input, onRead } = this.#options;
    let sizeWhenLastAsked = -Infinity;
    const isIdle = (): boolean => {
      const gained = part.size - sizeWhenLastAsked;
      sizeWhenLastAsked = part.size;
      return gained < capacity * IDLE_SHARE;
    };

    while (part.size < capacity || lookAhead) {
      const more = this.#callInput(() => input.more());
      if (!(isPromise(more) ? await part.idle(more, isIdle) : more)) return true;
      if (part.size === capacity) break;

      const sizeBefore = part.size;
      for (const bytes of await this.#read(part, capacity)) await part.keep(bytes);
      const length = part.size - sizeBefore;
      this.offset += length;
      onRead(length);
      if (this.#pacer.spend(length)) await this.#pacer.yieldToLoop();
    }
    return false;
  }

  /** Reads into the part's own memory, and gives the pieces that were filled. */
  async #read(part: Part, capacity: number): Promise<Uint8Array[]> {
    const { input } = this.#options;
    const { fill } = input;
    if (fill) {
      const spaces = part.spaces(READS_AT_ONCE, capacity);
      await this.#callInput(() => fill(spaces));
      return spaces;
    }
    const space = part.space().subarray(0, capacity - part.size);
    return [space.subarray(0, await this.#callInput(() => input.readInto(space)))];
  }

  /** Calls the input. Its errors become `SOURCE_FAILED`, and a cancel ends the wait even if it hangs. */
  #callInput<T>(call: () => T | Promise<T>): T | Promise<T> {
    this.#options.signal.throwIfAborted();
    try {
      const answer = call();
      if (!isPromise(answer)) return answer;
      return new Promise((resolve, reject) => {
        this.#interrupt = reject;
        answer.then(resolve, (error: unknown) => reject(sourceFailed(error)));
        if (this.#options.signal.aborted) reject(this.#options.signal.reason);
      });
    } catch (error) {
      throw sourceFailed(error);
    }
  }
}
