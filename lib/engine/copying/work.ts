import type { EarlierParts } from '../earlier-parts.js';
import type { Plan } from '../plan.js';
import type { ProgressMeter } from '../progress.js';
import type { Scheduler } from '../scheduler.js';
import type { Session } from '../session.js';
import type { TransferSpec } from '../spec.js';
import type { StoredParts } from '../stored-parts.js';

/** A transfer that is under way, as staging and server-side copying see it. */
export interface Work {
  spec: TransferSpec<unknown>;
  /** That of the resumed upload, if there is one, and otherwise the spec's. */
  plan: Plan;
  earlier: EarlierParts;
  session: Pick<Session<unknown>, 'open'>;
  scheduler: Scheduler;
  parts: StoredParts;
  progress: ProgressMeter;
  /** Fires at the transfer's first failure. */
  signal: AbortSignal;
}
