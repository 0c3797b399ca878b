import { PartwiseError, StoreError } from '../../core/errors.js';
import type { RunOptions } from '../../core/retry.js';
import type { Part } from '../parts/part.js';
import type { Send } from '../scheduler.js';
import { CLEAN_UP, Session } from '../session.js';
import type { TransferSpec } from '../spec.js';
import { contentOf, type StoredPart } from '../store.js';
import type { TemporaryObject } from './staging.js';
import type { Work } from './work.js';

/** One part on its way through a temporary object, from the first piece until that object is deleted. */
export class StagedPart {
  readonly #spec: TransferSpec<unknown>;
  readonly #object: TemporaryObject<unknown>;
  readonly #session: Session<unknown>;
  readonly #options: RunOptions;
  readonly #pieces: StoredPart[] = [];
  #mayExist = false;
  #stored: unknown;

  constructor(object: TemporaryObject<unknown>, { spec, signal, scheduler }: Work) {
    const { input, plan, retrier, throttle } = spec;
    this.#spec = spec;
    this.#object = object;
    this.#session = new Session({ store: object.store, input, plan, retrier, throttle }, signal);
    this.#options = { signal, abandon: scheduler.abandoned, throttle };
  }

  async putPiece(number: number, piece: Part, send: Send): Promise<void> {
    const { store } = this.#object;
    try {
      const upload = await piece.idle(this.#session.open());
      this.#pieces.push(await send((attempt) => store.putPart(upload, number, piece, attempt)));
    } catch (error) {
      throw sparingTheUpload(error);
    }
  }

  /** Once every piece is stored: completes the temporary object, and copies it into the part. */
  async join(): Promise<StoredPart> {
    const object = this.#object;
    const upload = await this.#session.open();
    const content = contentOf(upload, this.#pieces);
    this.#mayExist = true;
    this.#stored = await this.#session
      .commit(content, (attempt) => object.store.complete(upload, content, attempt))
      .catch((error: unknown) => Promise.reject(sparingTheUpload(error)));
    return this.#spec.retrier.run(
      (attempt) => object.copyToPart(this.#stored, content, attempt),
      this.#options,
    );
  }

  remove(options = this.#options): Promise<void> {
    return this.#spec.retrier.run((attempt) => this.#object.remove(this.#stored, attempt), options);
  }

  /** After a failure, once no request is in flight. Rejects if anything may remain. */
  async discard(): Promise<void> {
    // In this order, because only the abort stops a slow completion from making the object later.
    await this.#session.discardUpload();
    if (this.#mayExist) await this.remove(CLEAN_UP);
  }
}

/** That a temporary upload must start over is no reason to abort the real one. */
function sparingTheUpload(error: unknown): unknown {
  if (!(error instanceof StoreError) || error.remedy !== 'start-over') return error;
  return new PartwiseError(error.code, error.message, { cause: error.cause });
}
