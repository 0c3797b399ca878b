import type { Clock } from '../../core/clock.js';
import type { Platform } from '../platform.js';
import type { MemoryBudget } from './budget.js';

/** What the parts of one upload share. To the budget, it is their owner. */
export interface PartContext {
  budget: MemoryBudget;
  clock: Clock;
  platform: Platform;
  signal: AbortSignal;
}
