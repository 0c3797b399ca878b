import { formatBytes } from '../../core/units.js';
import type { Progress } from '../../engine/progress.js';
import type { DownloadProgress } from '../../get/options.js';
import { formatDuration } from '../flags/quantities.js';
import type { Output } from './output.js';

const BAR_WIDTH = 20;
const REDRAW_MS = 200;
const PLAIN_LINE_MS = 500;
/** The network takes bytes in bursts, so the rate is taken over many. */
const RATE_WINDOW_MS = 20_000;
/** Where bursts are far apart, the window grows to hold this many reports. */
const MIN_SAMPLES = 16;

interface Sample {
  atMs: number;
  /** Every byte sent so far, even if a retry has since taken it back. */
  moved: number;
}

const sentOf = ({ uploaded, sending = 0 }: Progress): number => uploaded + sending;

/** Turns progress reports into a line: what is stored and on its way, how fast, and for how much longer. */
export class ProgressLine {
  readonly #now: () => number;
  readonly #samples: Sample[];
  #progress: Progress = { read: 0, uploaded: 0 };

  constructor(now: () => number = () => performance.now()) {
    this.#now = now;
    this.#samples = [{ atMs: now(), moved: 0 }];
  }

  /** Takes a report from `onProgress`. */
  update(progress: Progress): void {
    const atMs = this.#now();
    const gain = sentOf(progress) - sentOf(this.#progress);
    if (gain > 0) this.#samples.push({ atMs, moved: this.#samples.at(-1)!.moved + gain });
    this.#progress = progress;
    const isOld = (sample?: Sample): boolean => atMs - (sample?.atMs ?? atMs) > RATE_WINDOW_MS;
    while (this.#samples.length > MIN_SAMPLES && isOld(this.#samples[1])) this.#samples.shift();
  }

  toString(): string {
    const { read, uploaded, sending, total } = this.#progress;
    const rate = this.#bytesPerSecond();
    const speed = rate > 0 ? [`${formatBytes(Math.round(rate))}/s`] : [];
    if (!total) {
      const onTheWay = sending ? [`${formatBytes(sending)} on the way`] : [];
      const amounts = [`${formatBytes(uploaded)} stored`, ...onTheWay, `${formatBytes(read)} read`];
      return [...amounts, ...speed].join(', ');
    }

    const sent = sentOf(this.#progress);
    const cells = (bytes: number): number => Math.floor((bytes / total) * BAR_WIDTH);
    const bar = '#'.repeat(cells(uploaded)).padEnd(cells(sent), '=').padEnd(BAR_WIDTH, '-');
    // 100% means stored.
    const percent = Math.min(Math.floor((sent / total) * 100), uploaded < total ? 99 : 100);
    const amount = `${percent}% ${formatBytes(sent)} of ${formatBytes(total)}`;
    const left = rate > 0 ? [`${formatDuration(((total - sent) / rate) * 1000)} left`] : [];
    return [`[${bar}] ${amount}`, ...speed, ...left].join(', ');
  }

  #bytesPerSecond(): number {
    const oldest = this.#samples[0]!;
    const elapsedMs = this.#now() - oldest.atMs;
    return elapsedMs > 0 ? ((this.#samples.at(-1)!.moved - oldest.moved) * 1000) / elapsedMs : 0;
  }
}

/**
 * Keeps a progress line on the terminal while `work` runs. Without a terminal, only `plainLines`
 * prints any. If none would be shown, `work` gets no callback, and so need not count.
 */
export async function withProgress<T>(
  output: Output,
  work: (onProgress?: (progress: Progress) => void) => Promise<T>,
  { plainLines = false } = {},
): Promise<T> {
  if (!output.isLive && !plainLines) return work();
  const line = new ProgressLine();
  let timer: NodeJS.Timeout | undefined;
  let printedAtMs = -Infinity;
  try {
    return await work((progress) => {
      line.update(progress);
      // Drawing starts with the first bytes, or it would erase a producer's password prompt.
      if (output.isLive) timer ??= setInterval(() => output.status(`${line}`), REDRAW_MS);
      const isDue = progress.uploaded > 0 && performance.now() - printedAtMs >= PLAIN_LINE_MS;
      if (output.isLive || !isDue) return;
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
  work: (onProgress?: (progress: DownloadProgress) => void) => Promise<T>,
): Promise<T> {
  let reportedAtMs = -Infinity;
  return withProgress(output, (onProgress) =>
    work(
      onProgress &&
        (({ downloaded, total }) => {
          // A download reports each chunk, and the line keeps every report of the last 20 s.
          if (performance.now() - reportedAtMs < REDRAW_MS / 2 && downloaded !== total) return;
          reportedAtMs = performance.now();
          onProgress({ read: downloaded, uploaded: downloaded, total });
        }),
    ),
  );
}
