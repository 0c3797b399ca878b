import { formatBytes } from '../../core/units.js';
import type { Progress } from '../../engine/progress.js';
import type { DownloadProgress } from '../../get/options.js';
import { formatDuration } from '../flags/quantities.js';
import type { Output } from './output.js';

const BAR_WIDTH = 20;
const REDRAW_MS = 200;
const PLAIN_LINE_MS = 500;
/** Bytes are acknowledged a part at a time, so the rate is taken over many parts. */
const RATE_WINDOW_MS = 20_000;
/** Parts in flight together are acknowledged together, so fewer samples would show bursts. */
const MIN_SAMPLES = 16;

interface Sample {
  atMs: number;
  uploaded: number;
}

/** Turns progress reports into a line: what is stored, how fast, and for how much longer. */
export class ProgressLine {
  readonly #now: () => number;
  readonly #samples: Sample[];
  #progress: Progress = { read: 0, uploaded: 0 };

  constructor(now: () => number = () => performance.now()) {
    this.#now = now;
    this.#samples = [{ atMs: now(), uploaded: 0 }];
  }

  /** Takes a report from `onProgress`. */
  update(progress: Progress): void {
    const atMs = this.#now();
    if (progress.uploaded > this.#progress.uploaded) {
      this.#samples.push({ atMs, uploaded: progress.uploaded });
    }
    this.#progress = progress;
    const isOld = (sample?: Sample): boolean => atMs - (sample?.atMs ?? atMs) > RATE_WINDOW_MS;
    while (this.#samples.length > MIN_SAMPLES && isOld(this.#samples[1])) this.#samples.shift();
  }

  toString(): string {
    const { read, uploaded, total } = this.#progress;
    const rate = this.#bytesPerSecond();
    const speed = rate > 0 ? [`${formatBytes(Math.round(rate))}/s`] : [];
    if (!total)
      return [`${formatBytes(uploaded)} stored`, `${formatBytes(read)} read`, ...speed].join(', ');

    const share = uploaded / total;
    const bar = '#'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
    const amount = `${Math.floor(share * 100)}% ${formatBytes(uploaded)} of ${formatBytes(total)}`;
    const left = rate > 0 ? [`${formatDuration(((total - uploaded) / rate) * 1000)} left`] : [];
    return [`[${bar}] ${amount}`, ...speed, ...left].join(', ');
  }

  #bytesPerSecond(): number {
    const oldest = this.#samples[0]!;
    const elapsedMs = this.#now() - oldest.atMs;
    return elapsedMs > 0 ? ((this.#progress.uploaded - oldest.uploaded) * 1000) / elapsedMs : 0;
  }
}

/** Keeps a progress line on the terminal while `work` runs. Without a terminal, only `plainLines` prints any. */
export async function withProgress<T>(
  output: Output,
  work: (onProgress: (progress: Progress) => void) => Promise<T>,
  { plainLines = false } = {},
): Promise<T> {
  const line = new ProgressLine();
  let timer: NodeJS.Timeout | undefined;
  let printedAtMs = -Infinity;
  try {
    return await work((progress) => {
      line.update(progress);
      // Drawing starts with the first bytes, or it would erase a producer's password prompt.
      if (output.isLive) timer ??= setInterval(() => output.status(`${line}`), REDRAW_MS);
      const isDue = progress.uploaded > 0 && performance.now() - printedAtMs >= PLAIN_LINE_MS;
      if (!plainLines || output.isLive || !isDue) return;
      printedAtMs = performance.now();
      output.note(`${line}`);
    });
  } finally {
    clearInterval(timer);
    output.status('');
  }
}

/** `withProgress` for work that reports as a download does. */
export function withDownloadProgress<T>(
  output: Output,
  work: (onProgress: (progress: DownloadProgress) => void) => Promise<T>,
): Promise<T> {
  let reportedAtMs = -Infinity;
  return withProgress(output, (onProgress) =>
    work(({ downloaded, total }) => {
      // A download reports each chunk, and the line keeps every report of the last 20 s.
      if (performance.now() - reportedAtMs < REDRAW_MS / 2 && downloaded !== total) return;
      reportedAtMs = performance.now();
      onProgress({ read: downloaded, uploaded: downloaded, total });
    }),
  );
}
