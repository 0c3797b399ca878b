import { describe } from 'vitest';
import type { Store } from '../harness/stores.js';
import { checksumClauses } from './checksums.js';
import { multipartClauses } from './multipart.js';
import { objectClauses } from './objects.js';
import { testClauses } from './probe.js';

/** What Partwise may count on from a server, asked with the bare SDK. */
export function describeContract(store: Store): void {
  describe('objects', () => testClauses(store, objectClauses));
  describe('multipart uploads', () => testClauses(store, multipartClauses));
  describe('checksums', () => testClauses(store, checksumClauses));
}
