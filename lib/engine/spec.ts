import type { AbortSignals } from '../core/abort-scope.js';
import type { Retrier } from '../core/retry.js';
import type { Throttle } from '../core/throttle.js';
import type { Copier } from './copying/copier.js';
import type { Staging } from './copying/staging.js';
import type { Input } from './input.js';
import type { Journal } from './journal.js';
import type { MemoryBudget } from './parts/budget.js';
import type { Plan } from './plan.js';
import type { Platform } from './platform.js';
import type { Progress } from './progress.js';
import type { Content, OpenUpload, Store, StoredPart } from './store.js';

/** Everything that the engine needs to store one input as one object. */
export interface TransferSpec<Stored> extends AbortSignals {
  input: Input;
  store: Store<Stored>;
  /** For a fresh upload. A resumed one keeps the plan that it began with. */
  plan: Plan;
  budget: MemoryBudget;
  platform: Platform;
  /** Also supplies the clock. */
  retrier: Retrier;
  journal?: Journal | undefined;
  throttle?: Throttle | undefined;
  staging?: Staging | undefined;
  /** For an input of known size that can seek, and that the store can read by itself. */
  copier?: Copier | undefined;
  concurrency?: number | undefined;
  /** Without `concurrency`: the parts in flight that suit this store, where that is not the default. */
  usualConcurrency?: number | undefined;
  /** How many connections the store's client allows, once that is known. */
  connections?: (() => number | undefined) | undefined;
  /** For progress only. */
  total?: number | undefined;
  /** Never abort the upload, whatever happens. */
  leaveParts?: boolean | undefined;
  /** Leaves the upload open for the caller to complete, and so sends even a small input as a part. */
  hold?: ((content: Content) => Stored) | undefined;
  beforeComplete?: ((content: Content) => unknown) | undefined;
  onProgress?: ((progress: Progress) => void) | undefined;
  onCreate?: ((upload: OpenUpload) => void) | undefined;
  onPart?: ((part: StoredPart) => void) | undefined;
}

export interface Outcome<Stored> {
  stored: Stored;
  content: Content;
  /** Bytes that an earlier run had stored, and this one did not send. */
  resumedBytes: number;
}
