import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { KiB, MiB } from '../units.js';

const perMs = (mibPerSecond) => (mibPerSecond * MiB) / 1000;

/** What the store takes to make a part durable, and the pace of one copy inside it. */
const storeTimes = { commitMs: 30, copyBytesPerMs: perMs(100) };

/** `shaped` is like S3 from inside its region, and `far` like S3 from another continent. */
export const links = {
  loopback: { roundTripMs: 0, bytesPerMs: Infinity, commitMs: 0, copyBytesPerMs: Infinity },
  shaped: { roundTripMs: 20, bytesPerMs: perMs(50), ...storeTimes },
  far: { roundTripMs: 120, bytesPerMs: perMs(10), ...storeTimes },
};

/** What API Gateway and a warm Lambda add to each call of the HTTP API, beyond its round trip. */
export const INVOCATION_MS = 15;

/** Timers are coarse and cost CPU, so a body may lead its pace by this much, or make up this lag. */
export const BURST_BYTES = 256 * KiB;

/** Waits, but costs no turn of the event loop when there is nothing to wait for. */
export const delay = (ms) => (ms > 0 ? sleep(ms) : undefined);

/** One body's clock. Given more bytes, it returns the milliseconds until they have all crossed. */
function createPacer({ bytesPerMs }) {
  if (bytesPerMs === Infinity) return () => 0;
  let dueAt = performance.now();
  return (length) => {
    const now = performance.now();
    dueAt = Math.max(dueAt, now - BURST_BYTES / bytesPerMs) + length / bytesPerMs;
    return dueAt - now;
  };
}

/** Passes a request's body to `onChunk` at the link's pace, and resolves at its end. */
export function receive(request, link, onChunk) {
  const pace = createPacer(link);
  request.on('data', (chunk) => {
    onChunk(chunk);
    const leadMs = pace(chunk.length);
    if (leadMs <= BURST_BYTES / link.bytesPerMs) return;
    request.pause();
    setTimeout(() => request.resume(), leadMs);
  });
  return new Promise((resolve, reject) => {
    request.on('error', reject).on('end', () => resolve(delay(pace(0))));
  });
}

/** Writes `chunks` as a response's body, at the link's pace. */
export function send(response, link, chunks) {
  const pace = createPacer(link);
  return pipeline(async function* () {
    for (const chunk of chunks) {
      await delay(pace(chunk.length));
      yield chunk;
    }
  }, response);
}
