import { MemoryBudget } from '../../lib/engine/parts/budget.js';
import type { PartwiseError } from '../../lib/core/errors.js';
import type { Outcome } from '../../lib/engine/spec.js';
import { type Plan, sizeOfPart } from '../../lib/engine/plan.js';
import { Retrier } from '../../lib/core/retry.js';
import { transfer } from '../../lib/engine/transfer.js';
import { nodePlatform } from '../../lib/node/platform.js';
import { StoredJournal } from '../../lib/checkpoint/journal.js';
import type { Bucket, Commit } from './bucket.js';
import type { Chance } from './chance.js';
import { copierOf, type StagedKey, stagingOf } from './copying.js';
import { type File, spoolInMemory, storageOf } from './disk.js';
import { inputOf, type Kind } from './input.js';
import { Link } from './link.js';
import { Process, type Timeline } from './time.js';

/** What all the runs of one story share. */
export interface World {
  chance: Chance;
  timeline: Timeline;
  bucket: Bucket;
  checkpoint: File | undefined;
  kind: Kind;
  /** Every key that was ever staged to, if staging is on. */
  staged: StagedKey[] | undefined;
  plan: Plan;
  ifNotExists: boolean;
  runs: Run[];
}

/** One call of `transfer`, in a process of its own. It starts at once. A calm one meets no trouble. */
export class Run {
  readonly process: Process;
  readonly link: Link;
  readonly budget: MemoryBudget;
  readonly input: ReturnType<typeof inputOf>;
  readonly #interrupts = { cancel: new AbortController(), stop: new AbortController() };
  readonly uploadedReports: number[] = [];
  /** Whether its input fails, `beforeComplete` refuses it, or it was interrupted in time. */
  isDoomed: boolean;
  outcome: Outcome<Commit> | undefined;
  error: PartwiseError | undefined;
  requestsAtEnd: number | undefined;

  constructor(
    readonly world: World,
    readonly bytes: Buffer,
    { calm = false, settings = 'usual' } = {},
  ) {
    const { chance, timeline, bucket, checkpoint, kind, staged, plan, ifNotExists } = world;
    const rough = <T>(usual: T, ...others: T[]) => (calm ? usual : chance.pick(usual, ...others));
    const rarely = (share: number) => !calm && chance.odds(share);
    const clock = (this.process = new Process(timeline, chance));
    const weather = {
      mishaps: rough(0, 0.05, 0.1, 0.4),
      commitMishaps: rough(0, 0.4, 0.8),
      denials: rarely(0.1) ? 0.05 : 0,
      blind: rarely(0.1),
      ifNotExists,
    };
    this.link = new Link(bucket, clock, weather, `token-of-run-${world.runs.push(this)}`);

    const failsAt = rarely(0.1) ? chance.between(0, bytes.length) : undefined;
    const isRefused = rarely(0.04);
    this.isDoomed = failsAt !== undefined || isRefused;
    this.input = inputOf(bytes, kind, clock, failsAt);
    const largestPart = sizeOfPart(plan, plan.maxParts);
    const blockSize = chance.pick(4, 8, 64);
    const isTight = (staged || kind === 'file') && chance.odds(0.6);
    const budgetBytes = isTight ? chance.between(3, 15) : largestPart * chance.between(1, 6);
    const maxBytes = budgetBytes * chance.pick(1, 3);
    this.budget = new MemoryBudget(budgetBytes, { blockSize, clock, maxBytes });
    const retrier = new Retrier(
      { retry: { attempts: rough(20, 20, 1, 3) }, stallTimeoutMs: 200 },
      clock,
    );
    // A copy reads nothing, so it cannot meet a producer's failure.
    const isCopied = kind === 'object' && failsAt === undefined && bytes.length > plan.partSize;
    const storage = checkpoint && storageOf(checkpoint, clock, rarely(0.1) ? 0.1 : 0);

    transfer({
      input: this.input,
      store: this.link,
      plan,
      budget: this.budget,
      platform: { ...nodePlatform, openSpoolFile: spoolInMemory },
      retrier,
      staging: staged && stagingOf(staged, this.link, retrier),
      copier: isCopied ? copierOf(this.input, this.link, chance.pick(0, 0, 0.2, 1)) : undefined,
      journal: storage && new StoredJournal(storage, { target: 'target', settings }),
      concurrency: chance.pick(undefined, 1, 2, 4),
      signal: this.#interrupts.cancel.signal,
      stop: this.#interrupts.stop.signal,
      beforeComplete: () => (isRefused ? Promise.reject(new Error('No.')) : clock.sleep(3)),
      onProgress: ({ uploaded }) => this.uploadedReports.push(uploaded),
    })
      .finally(() => (this.requestsAtEnd = this.link.requests))
      .then(
        (outcome) => (this.outcome = outcome),
        (error) => (this.error = error),
      );
  }

  interrupt(how: 'cancel' | 'stop'): void {
    this.isDoomed ||= !this.link.hasTriedToCommit;
    this.#interrupts[how].abort();
  }

  get isOver(): boolean {
    return this.process.isKilled || this.requestsAtEnd !== undefined;
  }

  /** For counting, and for the message of a story that fails. */
  get ending(): string {
    if (this.outcome) return this.outcome.resumedBytes > 0 ? 'resumed' : 'stored';
    if (this.error) return this.error.objectMayExist ? 'in doubt' : this.error.code;
    return this.process.isKilled ? 'killed' : 'hung';
  }
}
