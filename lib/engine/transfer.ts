import { AbortScope } from '../core/abort-scope.js';
import type { Attempt } from '../core/attempt.js';
import { combineCrc32 } from '../core/crc32.js';
import { asPartwiseError, messageOf, PartwiseError } from '../core/errors.js';
import type { EarlierParts } from './earlier-parts.js';
import type { Part } from './parts/part.js';
import { Splitter } from './parts/splitter.js';
import { sizeOfPart } from './plan.js';
import { ProgressMeter } from './progress.js';
import { Scheduler, type Send } from './scheduler.js';
import { Session } from './session.js';
import type { Outcome, TransferSpec } from './spec.js';
import { type Content, type OpenUpload, sizeOfParts, type StoredPart } from './store.js';

/** How long a stop waits for the replies to parts that are wholly sent, so as to save them. */
const STOP_GRACE_MS = 2000;

type Committed<Stored> = Omit<Outcome<Stored>, 'resumedBytes'>;

/**
 * Stores the spec's input as one object, and closes the input. Fails with a `PartwiseError`.
 * It disposes of `scope`, which must follow the spec's `signal`.
 */
export function transfer<Stored>(
  spec: TransferSpec<Stored>,
  scope = new AbortScope(spec),
): Promise<Outcome<Stored>> {
  return new Transfer(spec, scope).run();
}

class Transfer<Stored> {
  readonly #spec: TransferSpec<Stored>;
  readonly #scope: AbortScope;
  readonly #session: Session<Stored>;
  readonly #scheduler: Scheduler;
  readonly #progress: ProgressMeter;
  readonly #parts: StoredPart[] = [];
  #resumedBytes = 0;

  constructor(spec: TransferSpec<Stored>, scope: AbortScope) {
    this.#spec = spec;
    this.#scope = scope;
    this.#session = new Session(spec, this.#scope.signal);
    this.#scheduler = new Scheduler(spec, scope);
    this.#progress = new ProgressMeter(spec.retrier.clock, spec.total, (progress) => {
      try {
        spec.onProgress?.(progress);
      } catch (error) {
        this.#scope.abort(rejected('onProgress', error));
      }
    });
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
        return this.#session.fail(reason);
      });
      this.#progress.finished();
      return { ...committed, resumedBytes: this.#resumedBytes };
    } finally {
      this.#scope.dispose();
      await (closing ?? this.#spec.input.close());
    }
  }

  async #store(): Promise<Committed<Stored>> {
    const { input, budget, platform, retrier } = this.#spec;
    const { plan, earlier } = await this.#session.resume();

    for (const part of earlier.skippableFor(input)) {
      this.#progress.read(part.size);
      this.#skip(part);
    }
    if (this.#resumedBytes > 0) input.seek?.(this.#resumedBytes);

    const splitter = new Splitter({
      input,
      plan,
      budget,
      platform,
      clock: retrier.clock,
      signal: this.#scope.signal,
      firstNumber: this.#parts.length + 1,
      onRead: (bytes) => this.#progress.read(bytes),
    });

    for (let next; (next = await splitter.next()); await this.#scheduler.waitForRoom()) {
      const { part, whole } = next;
      if (whole && !this.#spec.hold) return this.#put(part, earlier);
      const endsAt = part.size < sizeOfPart(plan, part.number) ? splitter.offset : Infinity;
      this.#scheduler.start(part, async (send) => {
        // Checked first, so that a short part from a dying producer replaces no good one.
        earlier.checkInputEnd(endsAt);
        const upload = await part.idle(this.#session.open());
        await this.#storePart(upload, part, earlier, send);
      });
    }
    earlier.checkInputEnd(splitter.offset);
    await this.#scope.race(this.#scheduler.drained());
    this.#scope.signal.throwIfAborted();
    return this.#complete(await this.#session.open());
  }

  async #storePart(
    upload: OpenUpload,
    part: Part,
    earlier: EarlierParts,
    send: Send,
  ): Promise<void> {
    const { store, journal, input, onPart } = this.#spec;
    const same = await earlier.match(part);
    if (same) return this.#skip(same);

    const sha256 = journal && (await part.digest('sha256'));
    const stored = await send((attempt) => store.putPart(upload, part.number, part, attempt));
    this.#parts.push(stored);
    const saving =
      sha256 && journal?.record(upload, { ...stored, sha256, identity: input.identity });
    this.#progress.uploaded(stored.size);
    await saving;
    onPart?.(stored);
  }

  #skip(part: StoredPart): void {
    this.#parts.push(part);
    this.#resumedBytes += part.size;
    this.#progress.uploaded(part.size);
  }

  async #complete(upload: OpenUpload): Promise<Committed<Stored>> {
    const parts = this.#parts.sort((a, b) => a.number - b.number);
    const crc32 = parts.reduce((crc, part) => combineCrc32(crc, part.crc32, part.size), 0);
    const content = { size: sizeOfParts(parts), crc32, upload, parts };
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
        return this.#spec.store.put(part, attempt);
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

function rejected(callback: string, cause: unknown): PartwiseError {
  return new PartwiseError('REJECTED', `${callback} threw: ${messageOf(cause)}`, { cause });
}
