// Some stores answer 429 to a write that follows another to the same key too soon.
import type { S3Client } from '@aws-sdk/client-s3';
import type { Attempt } from '../core/attempt.js';
import { systemClock } from '../core/clock.js';
import { sleep } from '../core/waiting.js';
import { formatAddress, type Place } from './address.js';

/** For each client, when each key that it has just written may be written again, soonest first. */
const recentWrites = new WeakMap<S3Client, Map<string, number>>();

/** How long a write to this key would have to wait. On most stores that is always 0. */
export function writeDelayMs(place: Place): number {
  const readyAtMs = recentWrites.get(place.client)?.get(formatAddress(place)) ?? 0;
  return Math.max(Math.ceil(readyAtMs - systemClock.now()), 0);
}

/** Runs `write` at least `intervalMs` after the end of this client's last write to the key. */
export async function spacedWrite<T>(
  place: Place,
  intervalMs: number,
  attempt: Attempt,
  write: () => Promise<T>,
): Promise<T> {
  if (intervalMs === 0) return write();
  const delayMs = writeDelayMs(place);
  if (delayMs > 0) await attempt.withoutStallTimeout(sleep(systemClock, delayMs, attempt.signal));
  return write().finally(() => noteWrite(place, intervalMs));
}

function noteWrite(place: Place, intervalMs: number): void {
  const nowMs = systemClock.now();
  const writes = recentWrites.get(place.client) ?? new Map<string, number>();
  for (const [address, readyAtMs] of writes) {
    if (readyAtMs > nowMs) break;
    writes.delete(address);
  }
  const address = formatAddress(place);
  writes.delete(address);
  recentWrites.set(place.client, writes.set(address, nowMs + intervalMs));
}
