import { AbortScope } from '../core/abort-scope.js';
import type { Attempt } from '../core/attempt.js';
import { asPartwiseError, guarded, rejected, sourceFailed } from '../core/errors.js';
import { copyParts } from './copying/server-copy.js';
import { Stager } from './copying/stager.js';
import type { Work } from './copying/work.js';
import type { EarlierParts } from './earlier-parts.js';
import type { Part } from './parts/part.js';
import { Splitter } from './parts/splitter.js';
import { offsetOfPart, sizeOfPart } from './plan.js';
import { ProgressMeter } from './progress.js';
import { Scheduler, type Send } from './scheduler.js';
import { Session } from './session.js';
import type { Outcome, TransferSpec } from './spec.js';
import type { Content, OpenUpload } from './store.js';
import { StoredParts } from './stored-parts.js';

/** How long a stop waits for the replies to parts that are wholly sent, so as to save them. */
const STOP_GRACE_MS = 2000;

type Committed<Stored> = Omit<Outcome<Stored>, 'resumedBytes'>;

/** The code behind a spec's `staging` and `copier`. */
const COPYING = { Stager, copyParts };

/** The spec for a store that cannot copy. */
export type SpecWithoutCopying<Stored> = Omit<TransferSpec<Stored>, 'staging' | 'copier'>;

/**
 * Stores the spec's input as one object, and closes the input. Fails with a `PartwiseError`.
 * It disposes of `scope`, which must follow the spec's `signal`.
 */
export function transfer<Stored>(
  spec: TransferSpec<Stored>,
  scope = new AbortScope(spec),
): Promise<Outcome<Stored>> {
  return new Transfer(spec, scope, COPYING).run();
}

/** As `transfer`. A browser bundle that calls only this one leaves out staging and copying. */
export function transferWithoutCopying<Stored>(
  spec: SpecWithoutCopying<Stored>,
  scope: AbortScope,
): Promise<Outcome<Stored>> {
  return new Transfer(spec, scope).run();
}

class Transfer<Stored> {
  readonly #spec: TransferSpec<Stored>;
  readonly #scope: AbortScope;
  readonly #session: Session<Stored>;
  readonly #scheduler: Scheduler;
  readonly #progress: ProgressMeter;
  readonly #parts: StoredParts;
  readonly #copying: typeof COPYING | undefined;
  #stager: Stager | undefined;

  constructor(spec: TransferSpec<Stored>, scope: AbortScope, copying?: typeof COPYING) {
    this.#copying = copying;
    this.#spec = spec;
    this.#scope = scope;
    this.#session = new Session(
      { ...spec, beforeCreate: () => this.#stager?.tryOut() },
      scope.signal,
    );
    this.#scheduler = new Scheduler(spec, scope);
    const report = spec.onProgress && guarded('onProgress', spec.onProgress, scope);
    this.#progress = new ProgressMeter(spec.retrier.clock, spec.total, report);
    this.#parts = new StoredParts(spec, this.#progress);
  }

  async run(): Promise<Outcome<Stored>> {
    let closing: Promise<void> | undefined;
    try {
      const committed = await this.#store().catch(async (error: unknown) => {
        this.#scope.abort(error);
        closing = this.#spec.input.close();
        const reason = asPartwiseError(
          this.#scope.signal.reason,
          'STORE_FAILED',
          'The upload failed',
        );
        // A part that arrives after an abort is billed. One that arrives after a stop does no harm.
        const isKept = reason.code === 'STOPPED' && this.#spec.journal;
        await (isKept ? this.#scheduler.drainedWithin(STOP_GRACE_MS) : this.#scheduler.drained());
        await this.#stager?.discard(reason);
        return this.#session.fail(reason);
      });
      this.#progress.finished();
      return { ...committed, resumedBytes: this.#parts.resumedBytes };
    } finally {
      this.#progress.cancelReport();
      this.#scope.dispose();
      await (closing ?? this.#spec.input.close());
    }
  }

  async #store(): Promise<Committed<Stored>> {
    const { input, store, copier, staging, hold } = this.#spec;
    const work: Work = {
      ...(await this.#session.resume()),
      spec: this.#spec,
      session: this.#session,
      scheduler: this.#scheduler,
      parts: this.#parts,
      progress: this.#progress,
      signal: this.#scope.signal,
    };
    const { plan, earlier } = work;
    const copying = this.#copying;
    const stager = (this.#stager = staging && copying && new copying.Stager(staging, work));

    for (const part of earlier.skippableFor(input)) {
      this.#progress.read(part.size);
      this.#parts.skip(part);
    }
    if (copier && input.size) await copying?.copyParts(copier, input.size, work);

    const splitter = this.#splitRest(work);
    for (let cut; (cut = await splitter.next()); await this.#scheduler.waitForRoom()) {
      const { part, whole, piece } = cut;
      if (whole && store.put && !hold) return this.#put(part, earlier);
      if (piece) stager?.add(part, piece, splitter.offset);
      else {
        const endsAt = part.size < sizeOfPart(plan, part.number) ? splitter.offset : Infinity;
        void this.#scheduler.start(part, (send) => this.#storePart(part, endsAt, earlier, send));
      }
    }
    earlier.checkInputEnd(splitter.offset);
    await this.#scheduler.finished();
    // So that the outcome does not depend on which of a file's parts were kept in memory.
    if (input.rereader)
      await this.#scope.race(input.rereader.checkUnchanged().catch(asSourceFailure));
    return this.#complete(await this.#session.open());
  }

  /** A splitter for the input after the parts that needed no reading. */
  #splitRest({ plan }: Work): Splitter {
    const { input, budget, platform, retrier } = this.#spec;
    const firstNumber = this.#parts.count + 1;
    const offset = Math.min(offsetOfPart(plan, firstNumber), input.size ?? Infinity);
    if (offset > 0) input.seek?.(offset);
    return new Splitter({
      input,
      plan,
      budget,
      platform,
      clock: retrier.clock,
      signal: this.#scope.signal,
      firstNumber,
      offset,
      pieceSizeFor: (number, capacity) => this.#stager?.pieceSizeFor(number, capacity),
      onRead: (bytes) => this.#progress.read(bytes),
    });
  }

  /** `endsAt` is the input's length if this part is short, and so the last. */
  async #storePart(part: Part, endsAt: number, earlier: EarlierParts, send: Send): Promise<void> {
    const { store, journal } = this.#spec;
    // Checked first, so that a short part from a dying producer replaces no good one.
    earlier.checkInputEnd(endsAt);
    const upload = await part.idle(this.#session.open());
    const same = await earlier.match(part);
    if (same) return this.#parts.skip(same);

    // Bytes in memory are hashed while they are sent. A file's would need a second buffer for that.
    const hashing = journal && part.digest('sha256');
    if (part.lendsSlices) await hashing;
    const stored = await send((attempt) => {
      this.#progress.follow(part, attempt);
      return store.putPart(upload, part.number, part, attempt);
    });
    const sha256 = (await hashing) ?? '';
    this.#progress.arrived(part);
    await this.#parts.add(upload, stored, { sha256 });
  }

  async #complete(upload: OpenUpload): Promise<Committed<Stored>> {
    const content = this.#parts.contentOf(upload);
    await this.#approve(content);
    const { store, hold } = this.#spec;
    if (hold) return { stored: hold(content), content };
    const stored = await this.#session.commit(content, (it) => store.complete(upload, content, it));
    return { stored, content };
  }

  async #put(part: Part, earlier: EarlierParts): Promise<Committed<Stored>> {
    const content = { size: part.size, crc32: part.crc32, parts: [] };
    let attempts = 0;
    let reusable = false;
    try {
      earlier.checkInputEnd(part.size);
      await part.idle(this.#approve(content));
      await part.idle(this.#session.dropUpload());
      const put = (attempt: Attempt): Promise<Stored> => {
        attempts++;
        this.#progress.follow(part, attempt);
        return this.#spec.store.put!(part, attempt);
      };
      const stored = await this.#session.commit(content, put, (wait) => part.idle(wait));
      reusable = attempts === 1;
      return { stored, content };
    } finally {
      await part.release(reusable);
    }
  }

  /** The last chance to cancel. An interrupt that arrived together with the end of input wins. */
  async #approve(content: Content): Promise<void> {
    const { beforeComplete, retrier, throttle } = this.#spec;
    if (beforeComplete) {
      const asking = (async () => beforeComplete(content))();
      await this.#scope.race(
        asking.catch((error) => Promise.reject(rejected('beforeComplete', error))),
      );
    }
    await retrier.clock.nextTurn();
    await throttle?.resumed(this.#scope.signal);
    this.#scope.signal.throwIfAborted();
  }
}

const asSourceFailure = (error: unknown): Promise<never> => Promise.reject(sourceFailed(error));
