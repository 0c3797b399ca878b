import { Mutex } from '../../core/mutex.js';
import { KiB, MiB } from '../../core/units.js';
import { TempFile } from '../../node/temp-file.js';
import { Source } from '../../sources/source.js';
import { wrapInput } from '../../sources/wrap.js';
import { Feed } from '../feed.js';

/** A key conflict is too rare to justify more disk than this. */
const MAX_COPY_SIZE = 256 * MiB;
const REPLAY_SLICE_SIZE = 256 * KiB;

/**
 * One object's bytes on their way to an upload. A conflict with another writer shows only at the
 * commit, so a copy is kept on disk, if there is room, to be sent again under another key.
 */
export class Segment {
  readonly startedAt = new Date();
  size = 0;
  /** Whether the copy holds everything that was written. */
  canRewind = true;
  wasRewound = false;
  #feed = new Feed();
  #copy: TempFile | undefined;
  #ended = false;
  /** Writes, replays and the end happen in the order of the calls. None rejects. */
  readonly #mutex = new Mutex();

  /** A failed upload must not close the feed, which would drop the writes that follow. */
  get source(): Source {
    const { input } = this.#feed;
    return new Source(() => wrapInput(input, { close: async () => {} }));
  }

  /** Resolves once `bytes` may be reused. */
  write(bytes: Buffer): Promise<void> {
    const [feed, position] = [this.#feed, this.size];
    this.size += bytes.length;
    return this.#mutex.run(async () => {
      await Promise.all([feed.write(bytes), this.#writeCopy(bytes, position)]);
    });
  }

  end(): void {
    const { input } = this.#feed;
    this.#ended = true;
    void this.#mutex.run(() => input.end());
  }

  /** Makes `source` start again from the first byte. It fails with `error` if the copy does. */
  rewind(error: unknown): void {
    this.wasRewound = true;
    void this.#feed.input.close();
    const [feed, size] = [(this.#feed = new Feed()), this.size];
    void this.#mutex.run(() => this.#replay(feed, size).catch(() => feed.input.fail(error)));
    if (this.#ended) this.end();
  }

  async close(): Promise<void> {
    await this.#feed.input.close();
    await this.#mutex.run(() => this.#dropCopy());
  }

  async #writeCopy(bytes: Buffer, position: number): Promise<void> {
    if (!this.canRewind || position + bytes.length > MAX_COPY_SIZE) return this.#dropCopy();
    try {
      await (this.#copy ??= await TempFile.open()).write(bytes, position);
    } catch {
      await this.#dropCopy();
    }
  }

  async #replay(feed: Feed, size: number): Promise<void> {
    const buffer = Buffer.allocUnsafeSlow(REPLAY_SLICE_SIZE);
    for (let position = 0; position < size; position += buffer.length) {
      if (!this.#copy) throw new Error('the copy was dropped');
      const slice = buffer.subarray(0, size - position);
      await this.#copy.read(slice, position);
      await feed.write(slice);
    }
  }

  async #dropCopy(): Promise<void> {
    const copy = this.#copy;
    this.#copy = undefined;
    this.canRewind = false;
    await copy?.close();
  }
}
