import { afterEach, beforeEach } from 'vitest';
import { flushPolicy } from '../../../../lib/service/uploads/flush.js';
import { MiB } from '../../../support/data.js';

/** For the top of a test file: a part is stored with the chunk after it, so that 9 MiB show a batch. */
export function useBatchesOfOnePart() {
  const { batchBytes } = flushPolicy;
  beforeEach(() => void (flushPolicy.batchBytes = 8 * MiB));
  afterEach(() => void (flushPolicy.batchBytes = batchBytes));
}
