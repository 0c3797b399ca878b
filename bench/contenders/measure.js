import { monitorEventLoopDelay } from 'node:perf_hooks';
import { KiB } from '../units.js';

/** What the harness asks of this process: `bytes` in all, and what else the suite put in. */
export const job = JSON.parse(process.argv[2]);

/**
 * Calls `send(key, bytes)` for each of the job's objects in turn, and prints what that cost. The
 * clocks start here, once modules are loaded and the client is made; memory is the process's peak.
 */
export async function measure(send) {
  const { bytes, objects = 1, watchEventLoop } = job;
  // The monitor wakes the process each millisecond, which would charge a slow link for its length.
  const delays = watchEventLoop ? monitorEventLoopDelay({ resolution: 1 }) : undefined;
  delays?.enable();
  const cpuBefore = process.cpuUsage();
  const startMs = performance.now();

  for (let index = 0; index < objects; index++) await send(`object-${index}`, bytes / objects);

  const seconds = (performance.now() - startMs) / 1000;
  const { user, system } = process.cpuUsage(cpuBefore);
  delays?.disable();
  const sample = {
    seconds,
    cpuSeconds: (user + system) / 1e6,
    peakRssBytes: process.resourceUsage().maxRSS * KiB,
    ...(delays && { p99DelayMs: delays.percentile(99) / 1e6, maxDelayMs: delays.max / 1e6 }),
  };
  process.stdout.write(JSON.stringify(sample));
}
