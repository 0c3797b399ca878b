// Work on many files, in which one that fails does not stop the rest.
import { asPartwiseError, type ErrorCode, PartwiseError, StoreError } from './errors.js';
import { shareAcrossCopies } from './identity.js';

/** These would fail every file alike. */
const ENDS_ALL = new Set<ErrorCode>(['ABORTED', 'STOPPED', 'REJECTED', 'NO_SUCH_BUCKET']);
/** When the store refuses this many in a row for one reason, the fault is not in the files. */
const MAX_SAME_FAILURES = 100;

/** A file, an object or a member that failed, and why. */
export interface Failure {
  name: string;
  code: ErrorCode;
  message: string;
}

/** Some of many files failed. All the others are done. */
export class IncompleteError extends PartwiseError {
  static {
    shareAcrossCopies(this, 'IncompleteError');
  }

  constructor(
    message: string,
    readonly failures: readonly Failure[],
  ) {
    super('INCOMPLETE', message);
  }
}

/** Collects the failures of single items, and tells them from a failure of the whole. */
export class Batch {
  readonly failures: Failure[] = [];
  #streak = { reason: '', count: 0 };

  /** Runs `work` on several items at once. Settles only when none is running, even after a failure. */
  async forEach<Item extends { name: string }>(
    items: AsyncIterable<Item> | Iterable<Item>,
    concurrency: number,
    work: (item: Item) => Promise<unknown>,
  ): Promise<void> {
    const ended: unknown[] = [];
    const end = (error: unknown): void => void ended.push(error);
    const next = (async function* () {
      for await (const item of items) yield item;
    })();
    const worker = async (): Promise<void> => {
      for (let it; !(it = await next.next()).done && ended.length === 0;) {
        const item = it.value;
        await this.attempt(item.name, () => work(item));
      }
    };
    await Promise.all(Array.from({ length: concurrency }, () => worker().catch(end)));
    await next.return();
    if (ended.length > 0) throw ended[0];
  }

  /** Runs the work for one item. Throws only if no other item could succeed either. */
  async attempt(name: string, work: () => Promise<unknown>): Promise<void> {
    try {
      await work();
      this.#streak.count = 0;
    } catch (error) {
      this.fail(name, error);
    }
  }

  /** Records an item's failure. Throws it instead if no other item could succeed either. */
  fail(name: string, cause: unknown): void {
    const error = asPartwiseError(cause, 'SOURCE_FAILED', 'It could not be read');
    const { code, message } = error;
    if (ENDS_ALL.has(code)) throw error;
    if (error instanceof StoreError && code !== 'ALREADY_EXISTS') {
      const { reason } = error;
      this.#streak = { reason, count: reason === this.#streak.reason ? this.#streak.count + 1 : 1 };
      if (this.#streak.count >= MAX_SAME_FAILURES) throw error;
    }
    this.failures.push({ name, code, message });
  }

  /** Throws `INCOMPLETE` if anything failed. `summary` words it, given how many did. */
  finish(summary: (failed: number) => string): void {
    const failures = this.failures.toSorted((a, b) => (a.name < b.name ? -1 : 1));
    if (failures.length > 0) throw new IncompleteError(summary(failures.length), failures);
  }
}
