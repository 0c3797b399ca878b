import { sourceFailed } from '../../core/errors.js';
import { onAbort } from '../../core/waiting.js';
import type { Input } from '../input.js';
import { offsetOfPart, type Plan, sizeOfPart, tooLarge } from '../plan.js';
import { Part, type PartContext } from './part.js';
import { ReadPacer } from './read-pacer.js';

/** A source is idle if it fills less of its part than this between two requests to free memory. */
const IDLE_SHARE = 1 / 64;
/** As many as Node's thread pool runs. */
const READS_AT_ONCE = 4;

export interface SplitterOptions extends PartContext {
  input: Input;
  plan: Plan;
  /** The number of the first part to read. */
  firstNumber: number;
  onRead: (bytes: number) => void;
}

/** Cuts an input into parts. It reads only into memory that the budget has granted. */
export class Splitter {
  /** Bytes of the input that have been read or skipped. */
  offset: number;
  readonly #options: SplitterOptions;
  readonly #pacer: ReadPacer;
  #number: number;
  #interrupt: ((reason: unknown) => void) | undefined;

  constructor(options: SplitterOptions) {
    this.#options = options;
    this.#number = options.firstNumber;
    this.offset = offsetOfPart(options.plan, options.firstNumber);
    this.#pacer = new ReadPacer(options.clock);
    onAbort(options.signal, () => this.#interrupt?.(options.signal.reason));
  }

  /**
   * The next part, which the caller must release, or nothing at the end. An empty input has one
   * empty part. `whole` is true for a first part that nothing follows.
   */
  async next(): Promise<{ part: Part; whole: boolean } | undefined> {
    const { input, plan } = this.#options;
    const number = this.#number++;
    const more = await this.#callInput(() => input.more());
    if (!more && number > 1) return undefined;
    if (number > plan.maxParts) throw tooLarge(plan);

    const left = more ? (input.size ?? Infinity) - this.offset : 0;
    const capacity = Math.min(sizeOfPart(plan, number), left);
    const part = await Part.reserve(number, capacity, this.#options);
    try {
      const ended = await this.#fill(part, capacity);
      part.seal();
      return { part, whole: number === 1 && ended };
    } catch (error) {
      await part.release(false);
      throw error;
    }
  }

  /** Says whether the input was seen to end. Only a first part waits, once full, to find out. */
  async #fill(part: Part, capacity: number): Promise<boolean> {
    const { input, onRead } = this.#options;
    let sizeWhenLastAsked = -Infinity;
    const isIdle = (): boolean => {
      const gained = part.size - sizeWhenLastAsked;
      sizeWhenLastAsked = part.size;
      return gained < capacity * IDLE_SHARE;
    };

    while (part.size < capacity || part.number === 1) {
      const more = this.#callInput(() => input.more());
      if (!(more instanceof Promise ? await part.idle(more, isIdle) : more)) return true;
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
      if (!(answer instanceof Promise)) return answer;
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
