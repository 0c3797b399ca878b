import { totalmem } from 'node:os';
import { MiB } from '../../core/units.js';
import { MemoryBudget } from '../../engine/parts/budget.js';
import { DEFAULT_MAX_MEMORY } from '../../upload/options.js';

/** Enough parts in flight to fill a link to another continent. */
const MAX_BYTES = 192 * MiB;
const SHARE_OF_MEMORY = 1 / 4;

/** The budget without `--max-memory`. It stretches past the library's only while that adds speed. */
export function defaultBudget(memoryLimit = processMemoryLimit()): MemoryBudget {
  const maxBytes = Math.min(MAX_BYTES, memoryLimit * SHARE_OF_MEMORY);
  return new MemoryBudget(DEFAULT_MAX_MEMORY, { maxBytes });
}

/** That of its container or control group, if it has one. */
function processMemoryLimit(): number {
  return Math.min(process.constrainedMemory() || Infinity, totalmem());
}
