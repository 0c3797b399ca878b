import { setTimeout as sleep } from 'node:timers/promises';
import { MiB } from '../units.js';

/** The links that the server can imitate. `shaped` is like S3 from inside its region. */
export const links = {
  loopback: { roundTripMs: 0, bytesPerMs: Infinity, commitMs: 0 },
  shaped: { roundTripMs: 20, bytesPerMs: (50 * MiB) / 1000, commitMs: 30 },
};

/** Timers are coarse, so a body may lead its pace by this much, or make up this much of a lag. */
const SLACK_MS = 5;

/** Waits, but costs no turn of the event loop when there is nothing to wait for. */
export const delay = (ms) => (ms > 0 ? sleep(ms) : undefined);

/** Throws a request's body away at the link's pace, and resolves with its length. */
export function discard(request, { bytesPerMs }) {
  let size = 0;
  let dueAt = performance.now();
  request.on('data', ({ length }) => {
    size += length;
    if (bytesPerMs === Infinity) return;
    const now = performance.now();
    dueAt = Math.max(dueAt, now - SLACK_MS) + length / bytesPerMs;
    if (dueAt - now < SLACK_MS) return;
    request.pause();
    setTimeout(() => request.resume(), dueAt - now);
  });
  return new Promise((resolve, reject) => {
    request.on('error', reject).on('end', async () => {
      await delay(dueAt - performance.now());
      resolve(size);
    });
  });
}
