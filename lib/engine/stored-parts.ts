import type { SavedPart } from './journal.js';
import type { ProgressMeter } from './progress.js';
import type { TransferSpec } from './spec.js';
import { type Content, contentOf, type OpenUpload, type StoredPart } from './store.js';

/** What lets a later run tell that it has read a part's bytes again. */
export type Digests = Pick<SavedPart, 'sha256' | 'firstPiece'>;

/** The parts that will make the object: those that this run stores, and those that it skips. */
export class StoredParts {
  /** Bytes that an earlier run had stored, and this one did not send. */
  resumedBytes = 0;
  readonly #spec: TransferSpec<unknown>;
  readonly #progress: ProgressMeter;
  readonly #parts: StoredPart[] = [];

  constructor(spec: TransferSpec<unknown>, progress: ProgressMeter) {
    this.#spec = spec;
    this.#progress = progress;
  }

  get count(): number {
    return this.#parts.length;
  }

  /** Takes a part of an earlier run. */
  skip(part: StoredPart): void {
    this.#parts.push(part);
    this.resumedBytes += part.size;
    this.#progress.uploaded(part.size);
  }

  /** Takes a part that this run stored, and saves it in the journal. Progress has yet to hear of `newBytes`. */
  async add(
    upload: OpenUpload,
    part: StoredPart,
    digests: Digests = { sha256: '' },
    newBytes = part.size,
  ): Promise<void> {
    const { journal, input, onPart } = this.#spec;
    this.#parts.push(part);
    const saving = journal?.record(upload, { ...part, ...digests, identity: input.identity });
    this.#progress.uploaded(newBytes);
    await saving;
    onPart?.(part);
  }

  contentOf(upload: OpenUpload): Content {
    return contentOf(upload, this.#parts);
  }
}
