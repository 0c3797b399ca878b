import type { SavedPart } from '../../lib/engine/journal.js';
import { Retrier } from '../../lib/core/retry.js';

export const upload = { id: 'first-upload', token: '5f1c0a', check: 'CRC32/whole' };
export const plan = { partSize: 8388608, maxParts: 10000, grows: true };
export const context = {
  target: 'target-fingerprint',
  settings: 'settings-fingerprint',
  retrier: new Retrier({ retry: { maxDelayMs: 5 } }),
};

export const part = (number: number): SavedPart => ({
  number,
  size: plan.partSize,
  crc32: 4_000_000_000 + number,
  etag: `"etag-${number}"`,
  checksum: `checksum-${number}`,
  sha256: `sha256-${number}`,
  identity: 'input-identity',
});

export const parts = (count: number) => Array.from({ length: count }, (_, it) => part(it + 1));
