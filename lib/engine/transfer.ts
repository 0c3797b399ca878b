import { AbortScope } from '../core/abort-scope.js';
import type { Attempt } from '../core/attempt.js';
import { combineCrc32 } from '../core/crc32.js';
import { asPartwiseError, messageOf, PartwiseError } from '../core/errors.js';
import type { EarlierParts } from './earlier-parts.js';
import type { Part } from './part.js';
import { sizeOfPart } from './plan.js';
import { ProgressMeter } from './progress.js';
import { Scheduler, type Send } from './scheduler.js';
import { Session } from './session.js';
import type { Outcome, TransferSpec } from './spec.js';
import { Splitter } from './splitter.js';
import { type Content, type OpenUpload, sizeOfParts, type StoredPart } from './store.js';

/** How long a stop waits for the replies to parts that are wholly sent, so as to save them. */
const STOP_GRACE_MS = 2000;

type Committed<Stored> = Omit<Outcome<Stored>, 'resumedBytes'>;

/**
 * Stores the job's input as one object, and closes the input. Fails with a `PartwiseError`.
 * It takes over `halt`, which must heed the job's `signal`.
 */
export function transfer<Stored>(
  job: TransferSpec<Stored>,
  halt = new AbortScope(job),
): Promise<Outcome<Stored>> {
  return new Transfer(job, halt).run();
}

class Transfer<Stored> {
  readonly #job: TransferSpec<Stored>;
  readonly #halt: AbortScope;
  readonly #session: Session<Stored>;
  readonly #scheduler: Scheduler;
  readonly #progress: ProgressMeter;
  readonly #parts: StoredPart[] = [];
  #resumedBytes = 0;

  constructor(job: TransferSpec<Stored>, halt: AbortScope) {
    this.#job = job;
    this.#halt = halt;
    this.#session = new Session(job, this.#halt.signal);
    this.#scheduler = new Scheduler(job, halt);
    this.#progress = new ProgressMeter(job.retrier.clock, job.total, (progress) => {
      try {
        job.onProgress?.(progress);
      } catch (error) {
        this.#halt.abort(rejected('onProgress', error));
      }
    });
  }

  async run(): Promise<Outcome<Stored>> {
    let closing: Promise<void> | undefined;
    try {
      const committed = await this.#store().catch(async (error: unknown) => {
        this.#halt.abort(error);
        closing = this.#job.input.close();
        const reason = asPartwiseError(
          this.#halt.signal.reason,
          'STORE_FAILED',
          'The upload failed',
        );
        // A part that lands after an abort is billed. One that lands after a stop does no harm.
        const isKept = reason.code === 'STOPPED' && this.#job.journal;
        await (isKept ? this.#scheduler.drainedWithin(STOP_GRACE_MS) : this.#scheduler.drained());
        return this.#session.fail(reason);
      });
      this.#progress.finished();
      return { ...committed, resumedBytes: this.#resumedBytes };
    } finally {
      this.#halt.dispose();
      await (closing ?? this.#job.input.close());
    }
  }

  async #store(): Promise<Committed<Stored>> {
    const { input, budget, platform, retrier } = this.#job;
    const { plan, earlier } = await this.#session.resume();

    for (const part of earlier.provenBy(input)) {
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
      signal: this.#halt.signal,
      firstNumber: this.#parts.length + 1,
      onRead: (bytes) => this.#progress.read(bytes),
    });

    for (let next; (next = await splitter.next()); await this.#scheduler.room()) {
      const { part, whole } = next;
      if (whole) return this.#put(part, earlier);
      const endsAt = part.size < sizeOfPart(plan, part.number) ? splitter.offset : Infinity;
      this.#scheduler.start(part, async (send) => {
        // Checked first, so that a short part from a dying producer replaces no good one.
        earlier.checkEnd(endsAt);
        const upload = await part.idle(this.#session.open());
        await this.#storePart(upload, part, earlier, send);
      });
    }
    earlier.checkEnd(splitter.offset);
    await this.#halt.race(this.#scheduler.drained());
    this.#halt.signal.throwIfAborted();
    return this.#complete(await this.#session.open());
  }

  async #storePart(
    upload: OpenUpload,
    part: Part,
    earlier: EarlierParts,
    send: Send,
  ): Promise<void> {
    const { store, journal, input, onPart } = this.#job;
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
    const { store } = this.#job;
    const stored = await this.#session.commit(content, (it) => store.complete(upload, content, it));
    return { stored, content };
  }

  async #put(part: Part, earlier: EarlierParts): Promise<Committed<Stored>> {
    const content = { size: part.size, crc32: part.crc32, parts: [] };
    let attempts = 0;
    let reusable = false;
    try {
      earlier.checkEnd(part.size);
      await part.idle(this.#approve(content));
      await part.idle(this.#session.dropUpload());
      const put = (attempt: Attempt): Promise<Stored> => {
        attempts++;
        return this.#job.store.put(part, attempt);
      };
      const stored = await this.#session.commit(content, put, (wait) => part.idle(wait));
      reusable = attempts === 1;
      return { stored, content };
    } finally {
      await part.release(reusable);
    }
  }

  /** The last chance to call the upload off. An interrupt that came with the end of input wins. */
  async #approve(content: Content): Promise<void> {
    const { beforeComplete, retrier, throttle } = this.#job;
    if (beforeComplete) {
      const asking = (async () => beforeComplete(content))();
      await this.#halt.race(
        asking.catch((error) => Promise.reject(rejected('beforeComplete', error))),
      );
    }
    await retrier.clock.nextTurn();
    await throttle?.resumed(this.#halt.signal);
    this.#halt.signal.throwIfAborted();
  }
}

function rejected(callback: string, cause: unknown): PartwiseError {
  return new PartwiseError('REJECTED', `${callback} threw: ${messageOf(cause)}`, { cause });
}
