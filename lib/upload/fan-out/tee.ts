import { PartwiseError, sourceFailed } from '../../core/errors.js';
import type { Retrier } from '../../core/retry.js';
import { onAbort } from '../../core/waiting.js';
import { BLOCK_SIZE } from '../../engine/budget.js';
import type { Input } from '../../engine/input.js';
import { openSource } from '../../sources/open.js';
import { Source, type UploadSource } from '../../sources/source.js';
import { Feed } from '../feed.js';

/** Gives each byte of one source to several uploads. All of them must begin in the same tick. */
export class Fan {
  readonly #source: UploadSource;
  readonly #retrier: Retrier;
  readonly #feeds = new Set<Feed>();
  readonly #closed = new AbortController();
  #opening: Promise<Input | undefined> | undefined;

  constructor(source: UploadSource, retrier: Retrier) {
    this.#source = source;
    this.#retrier = retrier;
  }

  /** Runs one upload of the source. Once that has stopped reading, it holds nobody up. */
  async branch<T>(upload: (source: Source) => Promise<T>): Promise<T> {
    const feed = new Feed();
    this.#feeds.add(feed);
    const source = new Source(
      ({ signal }) =>
        new Promise((resolve, reject) => {
          onAbort(signal, () => reject(signal.reason));
          void (this.#opening ??= this.#open()).then(() => resolve(feed.input));
        }),
    );
    try {
      return await upload(source);
    } finally {
      await feed.input.close();
    }
  }

  async close(): Promise<void> {
    this.#closed.abort(new PartwiseError('ABORTED', 'No target is left.'));
    await (await this.#opening)?.close();
  }

  async #open(): Promise<Input | undefined> {
    const context = { signal: this.#closed.signal, retrier: this.#retrier };
    const input = await openSource(this.#source, context).catch((error) => void this.#fail(error));
    if (!input) return undefined;
    for (const feed of this.#feeds) feed.input.size = input.size;
    this.#copy(input).catch((error: unknown) => this.#fail(error));
    return input;
  }

  async #copy(input: Input): Promise<void> {
    const buffer = Buffer.allocUnsafeSlow(BLOCK_SIZE);
    const feeds = [...this.#feeds];
    const isWanted = (): boolean => feeds.some((feed) => !feed.input.hasFailed);
    while (isWanted() && (await input.more())) {
      const bytes = buffer.subarray(0, await input.readInto(buffer));
      await Promise.all(feeds.map((feed) => feed.write(bytes)));
    }
    for (const feed of feeds) feed.input.end();
  }

  /** Each upload gets an error of its own, to which it adds what it has left in the store. */
  #fail(error: unknown): void {
    const { code, message, cause } = sourceFailed(error);
    for (const feed of this.#feeds) feed.input.fail(new PartwiseError(code, message, { cause }));
  }
}
