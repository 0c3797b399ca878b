import type { Attempt } from '../../core/attempt.js';
import { StoreError } from '../../core/errors.js';
import { Condition, race } from '../../core/waiting.js';
import type { PartToSign, SignedPart } from '../../protocol/transfers.js';

/** Each request takes one of the account's concurrent Lambda invocations, of which there may be ten. */
const MAX_REQUESTS = 3;
const MAX_BATCH = 64;

/** One attempt at signing these parts. It ends when `signal` fires. */
export type SignParts = (parts: PartToSign[], signal: AbortSignal) => Promise<SignedPart[]>;

interface Batch {
  parts: PartToSign[];
  signed: Promise<SignedPart[]>;
  /** Attempts that still want the answer. The request ends with the last of them. */
  waiting: number;
  controller: AbortController;
}

/** Gets the URLs of an upload's parts. Those that are wanted at about the same time share a request. */
export class Signer {
  readonly #signParts: SignParts;
  readonly #nextTurn: () => Promise<void>;
  readonly #room = new Condition();
  #requests = 0;
  /** The batch that parts may still join. */
  #open: Batch | undefined;

  constructor(signParts: SignParts, nextTurn: () => Promise<void>) {
    this.#signParts = signParts;
    this.#nextTurn = nextTurn;
  }

  /** A failed request fails the attempt of each of its parts, and the engine retries those. */
  async sign(part: PartToSign, attempt: Attempt): Promise<SignedPart> {
    const batch = (this.#open ??= this.#begin());
    const index = batch.parts.push(part) - 1;
    if (batch.parts.length === MAX_BATCH) this.#close(batch);
    batch.waiting++;
    try {
      return (await attempt.withoutStallTimeout(race(attempt.signal, batch.signed)))[index]!;
    } catch (error) {
      // The retry loop writes to an error, so each attempt needs its own.
      throw error instanceof StoreError ? new StoreError(error.code, error.message, error) : error;
    } finally {
      if (--batch.waiting === 0) {
        this.#close(batch);
        batch.controller.abort();
      }
    }
  }

  #begin(): Batch {
    const controller = new AbortController();
    const parts: PartToSign[] = [];
    const send = async (): Promise<SignedPart[]> => {
      await this.#nextTurn();
      const claim = (): boolean => this.#requests < MAX_REQUESTS && ++this.#requests > 0;
      await this.#room.until(claim, controller.signal);
      this.#close(batch);
      return this.#signParts(parts, controller.signal).finally(() => {
        this.#requests--;
        this.#room.changed();
      });
    };
    const batch: Batch = { parts, signed: send(), waiting: 0, controller };
    return batch;
  }

  #close(batch: Batch): void {
    if (this.#open === batch) this.#open = undefined;
  }
}
