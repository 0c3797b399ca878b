/** Reads chunks of any size by exact lengths. Once the chunks have failed, every later read fails alike. */
export class ByteReader {
  /** The bytes taken so far. */
  position = 0;
  readonly #chunks: AsyncIterator<Buffer>;
  readonly #endedEarly: () => Error;
  #rest: Buffer = Buffer.alloc(0);
  #failure: { error: unknown } | undefined;

  /** `endedEarly` gives the error for a read past the end. */
  constructor(chunks: AsyncIterable<Buffer>, endedEarly: () => Error) {
    this.#chunks = chunks[Symbol.asyncIterator]();
    this.#endedEarly = endedEarly;
  }

  /** The next `length` bytes, which stay unread, or as many as are left. */
  async peek(length: number): Promise<Buffer> {
    for (let more; this.#rest.length < length && (more = await this.#next());) {
      this.#rest = this.#rest.length > 0 ? Buffer.concat([this.#rest, more]) : more;
    }
    return this.#rest.subarray(0, length);
  }

  /** Up to `length` bytes, as views of the chunks. By default, all that are left. */
  async *take(length = Infinity): AsyncGenerator<Buffer> {
    for (const end = this.position + length; this.position < end;) {
      if ((await this.peek(1)).length === 0) {
        if (length === Infinity) return;
        throw (this.#failure = { error: this.#endedEarly() }).error;
      }
      const piece = this.#rest.subarray(0, Math.min(end - this.position, this.#rest.length));
      this.#rest = this.#rest.subarray(piece.length);
      this.position += piece.length;
      yield piece;
    }
  }

  /** Exactly `length` bytes, as a copy that keeps no chunk alive. */
  async read(length: number): Promise<Buffer> {
    const pieces: Buffer[] = [];
    for await (const piece of this.take(length)) pieces.push(piece);
    return Buffer.concat(pieces);
  }

  /** Discards the bytes before `position`. */
  async skipTo(position: number): Promise<void> {
    for (const pieces = this.take(position - this.position); !(await pieces.next()).done;);
  }

  async close(): Promise<void> {
    await this.#chunks.return?.().catch(() => undefined);
  }

  async #next(): Promise<Buffer | undefined> {
    if (this.#failure) throw this.#failure.error;
    try {
      const next = await this.#chunks.next();
      return next.done ? undefined : next.value;
    } catch (error) {
      this.#failure = { error };
      throw error;
    }
  }
}
