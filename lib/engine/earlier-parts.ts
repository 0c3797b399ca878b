import { PartwiseError } from '../core/errors.js';
import { formatBytes } from '../core/units.js';
import type { Input } from './input.js';
import type { SavedPart } from './journal.js';
import type { Part } from './parts/part.js';
import { capacityOf, offsetOfPart, type Plan, sizeOfPart } from './plan.js';
import type { ListedPart } from './store.js';

/** The parts that an earlier run left in the store, and which of them this run may skip. */
export class EarlierParts {
  readonly #plan: Plan;
  /** Those that the checkpoint and the store agree on. */
  readonly #usable = new Map<number, SavedPart>();
  /** Where the last part in the store ends. */
  readonly #extent: number;

  constructor(plan: Plan, saved: SavedPart[] = [], listed: ListedPart[] = []) {
    this.#plan = plan;
    const inStore = new Map(listed.map((part) => [part.number, part]));
    for (const part of saved) {
      const stored = inStore.get(part.number);
      if (stored?.etag === part.etag && stored.size === part.size)
        this.#usable.set(part.number, part);
    }
    const last = inStore.get(Math.max(0, ...inStore.keys()));
    this.#extent = last ? offsetOfPart(plan, last.number) + last.size : 0;
  }

  /** True for a file or object that has since changed to a length that this upload cannot take. */
  cannotServe({ identity, size }: Input): boolean {
    if (identity === undefined || size === undefined) return false;
    return size < this.#extent || size > capacityOf(this.#plan);
  }

  /** The full parts before the first gap that came from this same input, and so need not be read. */
  skippableFor({ identity, seek }: Input): SavedPart[] {
    const proven: SavedPart[] = [];
    if (identity === undefined || !seek) return proven;
    for (;;) {
      const part = this.#usable.get(proven.length + 1);
      if (part?.identity !== identity || part.size !== sizeOfPart(this.#plan, part.number)) {
        return proven;
      }
      proven.push(part);
    }
  }

  /** The part that the checkpoint and the store both have under this number. */
  get(number: number): SavedPart | undefined {
    return this.#usable.get(number);
  }

  /** The staged parts from this number on. */
  stagedFrom(number: number): SavedPart[] {
    return [...this.#usable.values()].filter((it) => it.number >= number && it.firstPiece);
  }

  /** The stored part with the same bytes. It goes by SHA-256, since different bytes can share a CRC. */
  async match(part: Part): Promise<SavedPart | undefined> {
    const saved = this.#usable.get(part.number);
    if (saved?.size !== part.size || saved.firstPiece) return undefined;
    return saved.sha256 === (await part.digest('sha256')) ? saved : undefined;
  }

  /** Throws if the input ends before the stored parts do: most likely its producer has died. */
  checkInputEnd(size: number): void {
    if (size >= this.#extent) return;
    throw new PartwiseError(
      'SOURCE_CHANGED',
      `The input ended after ${formatBytes(size)}, but an earlier run stored parts up to ` +
        `${formatBytes(this.#extent)}. Its producer may have died: run it again. ` +
        'If the input really is shorter now, abort the unfinished upload first.',
    );
  }
}
