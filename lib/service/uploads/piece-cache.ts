import { MiB } from '../../core/units.js';

/** A batch of parts, and room for other uploads that pass through the same instance. */
const MAX_BYTES = 128 * MiB;

/**
 * The pieces that this instance staged last, by key. Lambda tends to give one client's requests to
 * one instance, which then need not read them back. A piece never changes, so no entry goes stale.
 */
export class PieceCache {
  readonly #pieces = new Map<string, Buffer>();
  #bytes = 0;

  constructor(private readonly maxBytes = MAX_BYTES) {}

  /** Drops the oldest pieces to make room. */
  add(key: string, body: Buffer): void {
    this.#pieces.set(key, body);
    this.#bytes += body.length;
    for (const oldest of this.#pieces.keys()) {
      if (this.#bytes <= this.maxBytes) return;
      this.take(oldest);
    }
  }

  /** Removes a piece, and gives it. */
  take(key: string): Buffer | undefined {
    const body = this.#pieces.get(key);
    this.#pieces.delete(key);
    this.#bytes -= body?.length ?? 0;
    return body;
  }
}
