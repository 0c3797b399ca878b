import type { Attempt } from '../core/attempt.js';
import { PartwiseError, StoreError } from '../core/errors.js';
import type { Retrier, RunOptions } from '../core/retry.js';
import { retryCommit } from './commit.js';
import { EarlierParts } from './earlier-parts.js';
import type { Plan } from './plan.js';
import type { TransferSpec } from './spec.js';
import type { Content, OpenUpload } from './store.js';

/** The caller is waiting for the error, so clean-up does not retry through a whole outage. */
export const CLEAN_UP: RunOptions = { maxAttempts: 5 };

/** Failures after which the parts are not kept: a resume would fail again, or is not wanted. */
const FINAL_CODES = new Set(['ABORTED', 'REJECTED', 'TOO_LARGE', 'ALREADY_EXISTS']);

interface SessionSpec<Stored> extends Omit<TransferSpec<Stored>, 'budget' | 'platform'> {
  /** Called before an upload is created. It may give a checksum mode for it. */
  beforeCreate?: () => Promise<string | undefined> | undefined;
}

/** Manages the multipart upload: it is resumed or created, and then committed, kept or aborted. */
export class Session<Stored> {
  readonly #spec: SessionSpec<Stored>;
  readonly #signal: AbortSignal;
  #upload: OpenUpload | undefined;
  #opening: Promise<OpenUpload> | undefined;
  /** Whether the journal knows of the upload, so that a later run could find it. */
  #saved = false;
  /** The content of a commit that got no reply, and so may have succeeded. */
  #inDoubt: Content | undefined;

  constructor(spec: SessionSpec<Stored>, signal: AbortSignal) {
    this.#spec = spec;
    this.#signal = signal;
  }

  /** Resumes the journal's upload, if there is one that can still be finished. */
  async resume(): Promise<{ plan: Plan; earlier: EarlierParts }> {
    const { journal, store, input, plan, staging, throttle } = this.#spec;
    const afresh = { plan, earlier: new EarlierParts(plan) };
    const saved = await journal?.load();
    if (!saved) return afresh;

    this.#upload = saved.upload;
    this.#saved = true;
    // A run that was killed could not remove what it had staged.
    await staging?.sweep(saved.upload, { signal: this.#signal, throttle });
    let listed = await this.#request((attempt) =>
      store.listParts(saved.upload, attempt, saved.parts),
    );
    if (listed?.length === 0) {
      // SeaweedFS lists an upload that has ended as one with no parts, and neither is worth resuming.
      await this.dropUpload().catch(() => undefined);
      if (!this.#upload) listed = undefined;
    }
    if (listed && !saved.sameSettings) throw settingsChanged();

    const earlier = new EarlierParts(saved.plan, saved.parts, listed);
    if (listed && !earlier.cannotServe(input)) return { plan: saved.plan, earlier };
    if (listed) await this.dropUpload();
    this.#upload = undefined;
    return afresh;
  }

  /** The multipart upload, created on first use. */
  open(): Promise<OpenUpload> {
    return (this.#opening ??= this.#upload ? Promise.resolve(this.#upload) : this.#create());
  }

  async #create(): Promise<OpenUpload> {
    const { store, journal, plan, beforeCreate, onCreate } = this.#spec;
    this.#saved = false;
    const check = await beforeCreate?.();
    const upload = (this.#upload = await this.#request((it) => store.create(it, check)));
    onCreate?.(upload);
    await journal?.begin(upload, plan);
    this.#saved = journal !== undefined;
    return upload;
  }

  /** Aborts a resumed upload that this run turns out not to need. */
  async dropUpload(): Promise<void> {
    const upload = this.#upload;
    if (upload) await this.#request((attempt) => this.#spec.store.abort(upload, attempt));
    this.#upload = undefined;
  }

  /** After a failure, once no request is in flight: aborts the upload, if one was created. */
  async discardUpload(): Promise<void> {
    const { store, retrier } = this.#spec;
    await Promise.allSettled([this.#opening]);
    const upload = this.#upload;
    if (upload) await retrier.run((attempt) => store.abort(upload, attempt), CLEAN_UP);
  }

  /** Makes the object, and clears the journal. */
  async commit(
    content: Content,
    send: (attempt: Attempt) => Promise<Stored>,
    idle?: RunOptions['idle'],
  ): Promise<Stored> {
    const run: Retrier['run'] = (request, options) => this.#request(request, { ...options, idle });
    const stored = await retryCommit(run, {
      content,
      send,
      find: (attempt) => this.#spec.store.find(content, attempt),
      onDoubt: () => (this.#inDoubt = content),
    });
    await this.#clearJournal();
    return stored;
  }

  /**
   * To be called on failure, once no request is in flight. Aborts or keeps the parts and throws
   * `error`, with the id of any upload that remains. Resolves only if a doubtful commit did succeed.
   */
  async fail(error: PartwiseError): Promise<{ stored: Stored; content: Content }> {
    const { store, retrier } = this.#spec;
    await Promise.allSettled([this.#opening]);
    const upload = this.#upload;
    const keep = this.#shouldKeep(error);
    const wasOpen =
      upload && !keep
        ? await retrier.run((it) => store.abort(upload, it), CLEAN_UP).catch(() => undefined)
        : undefined;
    if (wasOpen !== undefined) await this.#clearJournal();

    // Checked after the abort, because only an abort stops a slow commit from succeeding later.
    const content = this.#inDoubt;
    if (content) {
      const finding = retrier.run((attempt) => store.find(content, attempt), CLEAN_UP);
      const found = await finding.catch(() => 'unknown' as const);
      if (found !== 'absent' && found !== 'unknown') {
        await this.#clearJournal();
        return { stored: found, content };
      }
      error.objectMayExist = found === 'unknown' || !(wasOpen || error.code === 'ALREADY_EXISTS');
    }

    if (error.objectMayExist) {
      error.message += ' The last request went unanswered, so the object may exist: check it.';
    }
    if (upload && wasOpen === undefined) {
      error.uploadId = upload.id;
      if (!keep) error.message += ` Upload ${upload.id} could not be aborted; its parts remain.`;
    }
    throw error;
  }

  #shouldKeep(error: PartwiseError): boolean {
    const { leaveParts, signal } = this.#spec;
    if (leaveParts) return true;
    if (!this.#saved || signal?.aborted || FINAL_CODES.has(error.code)) return false;
    return !(error instanceof StoreError && error.remedy === 'start-over');
  }

  /** A journal that cannot be cleared does no harm: the next run finds its upload gone. */
  async #clearJournal(): Promise<void> {
    await this.#spec.journal?.clear().catch(() => undefined);
  }

  #request<T>(request: (attempt: Attempt) => Promise<T>, options?: RunOptions): Promise<T> {
    const { retrier, throttle } = this.#spec;
    return retrier.run(request, { ...options, signal: this.#signal, throttle });
  }
}

function settingsChanged(): PartwiseError {
  return new PartwiseError(
    'CHECKPOINT_INVALID',
    'The checkpoint was made with other settings. Run again with the settings that it began ' +
      'with, or abort the unfinished upload to start afresh.',
  );
}
