// The options that mean the same whatever the store, for `upload()` and for the client of a deployment.
import { Checkpoint } from '../checkpoint/checkpoint.js';
import { crc32ToBase64 } from '../core/crc32.js';
import type { Retrier, RetryPolicy } from '../core/retry.js';
import { Throttle } from '../core/throttle.js';
import { MiB } from '../core/units.js';
import { worded } from '../core/text/wording.js';
import { MemoryBudget } from '../engine/parts/budget.js';
import { MAX_PART_SIZE, MIN_PART_SIZE } from '../engine/plan.js';
import type { Progress } from '../engine/progress.js';
import type { TransferSpec } from '../engine/spec.js';
import {
  BYTES,
  checkFields,
  checkValue,
  FUNCTION,
  OBJECT,
  type Rule,
  SIGNAL,
  TIMER_DELAY,
  wholeNumber,
} from './rules.js';

export const DEFAULT_MAX_MEMORY = 64 * MiB;

export interface EngineOptions extends RetryPolicy {
  /** Bytes in every part but the last. By default 8 MiB, growing for a very long stream. */
  partSize?: number | undefined;
  /** A hint, for the part plan and for progress. */
  expectedSize?: number | undefined;
  /** The source's exact length. Any other fails, and creates nothing. */
  size?: number | undefined;
  /** The most parts in flight. By default it adapts, within the budget. */
  concurrency?: number | undefined;
  /** Bytes of part buffers, or a budget that many uploads share. By default 64 MiB, or 96 MiB for the client in Node. */
  maxMemory?: number | MemoryBudget | undefined;
  /** Fail with `SOURCE_FAILED` once a wait for the source lasts this long. By default there is no limit. */
  idleTimeoutMs?: number | undefined;
  /** Where to save progress, so that a later run can resume. */
  checkpoint?: Checkpoint | undefined;
  /** Bytes a second. */
  rateLimit?: number | undefined;
  /** Called when all is read, before the object exists. Throwing cancels the upload. */
  beforeComplete?: ((content: { size: number; crc32: string }) => unknown) | undefined;
  onProgress?: ((progress: Progress) => void) | undefined;
  /** Cancels the upload and discards its parts. */
  signal?: AbortSignal | undefined;
  /** Ends the upload with `STOPPED`. With a checkpoint, its parts are kept. */
  stop?: AbortSignal | undefined;
}

const COUNT = wholeNumber('a whole number, 1 or more', 1);
const MEMORY = wholeNumber(`a whole number of bytes, ${MiB} (1 MiB) or more`, MiB);

export const RETRY_POLICY_RULES: Record<keyof RetryPolicy, Rule> = {
  retry: OBJECT,
  stallTimeoutMs: wholeNumber('a whole number of milliseconds, 1 or more', 1),
  onRetry: FUNCTION,
};

export const ENGINE_RULES: Record<keyof EngineOptions, Rule> = {
  partSize: wholeNumber(
    `a whole number of bytes from ${MIN_PART_SIZE} (5 MiB) to ${MAX_PART_SIZE} (5 GiB)`,
    MIN_PART_SIZE,
    MAX_PART_SIZE,
  ),
  expectedSize: {
    expected: 'a number of bytes, 0 or more',
    accepts: (it) => Number.isFinite(it) && Number(it) >= 0,
  },
  size: BYTES,
  concurrency: COUNT,
  maxMemory: {
    get expected() {
      return MEMORY.expected + worded(', or a budget from createMemoryBudget()');
    },
    accepts: (it) => it instanceof MemoryBudget || MEMORY.accepts(it),
  },
  idleTimeoutMs: TIMER_DELAY,
  checkpoint: {
    expected: 'what fileCheckpoint(), s3Checkpoint() or browserCheckpoint() gives',
    accepts: (it) => it instanceof Checkpoint,
  },
  rateLimit: {
    expected: 'a number of bytes a second, 1 or more',
    accepts: (it) => typeof it === 'number' && it >= 1,
  },
  beforeComplete: FUNCTION,
  onProgress: FUNCTION,
  signal: SIGNAL,
  stop: SIGNAL,
  ...RETRY_POLICY_RULES,
};

const RETRY_RULES = {
  attempts: { ...COUNT, accepts: (it: unknown) => it === Infinity || COUNT.accepts(it) },
  maxDelayMs: wholeNumber('a whole number of milliseconds, 0 or more', 0),
};

/** Checks the fields within `retry`, which has passed its own rule. */
export function checkRetryPolicy({ retry = {} }: RetryPolicy): void {
  checkFields(retry, RETRY_RULES, 'retry.');
}

/** Memory for part buffers that any number of uploads can share, as their `maxMemory`. */
export function createMemoryBudget(bytes: number): MemoryBudget {
  checkValue('A memory budget', bytes, MEMORY);
  return new MemoryBudget(bytes);
}

/** The budget that a checked `maxMemory` stands for. */
export function budgetOf(maxMemory: EngineOptions['maxMemory'] = DEFAULT_MAX_MEMORY): MemoryBudget {
  return maxMemory instanceof MemoryBudget ? maxMemory : new MemoryBudget(maxMemory);
}

/** The fields of the engine's spec that come straight from checked options. */
export function specFieldsOf(
  { rateLimit, concurrency, signal, stop, onProgress, beforeComplete }: EngineOptions,
  retrier: Retrier,
): Partial<Omit<TransferSpec<unknown>, 'store' | 'hold'>> {
  return {
    throttle: rateLimit ? new Throttle(retrier.clock, rateLimit) : undefined,
    concurrency,
    signal,
    stop,
    onProgress,
    beforeComplete:
      beforeComplete && ((it) => beforeComplete({ size: it.size, crc32: crc32ToBase64(it.crc32) })),
  };
}
