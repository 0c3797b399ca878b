import { UsageError } from '../usage-error.js';

const NUMBER = String.raw`\d+(?:\.\d+)?|\.\d+`;
const SIZE = new RegExp(`^(${NUMBER}) *(?:([kmgt])(?:i?b|i)?|b|bytes?)?$`, 'i');
const DURATION_TERM = new RegExp(` *(${NUMBER}) *([a-z]+)`, 'giy');

const SECOND_MS = 1000;
const MINUTE_MS = 60 * SECOND_MS;
const HOUR_MS = 60 * MINUTE_MS;
const DAY_MS = 24 * HOUR_MS;

/** A lone capital M is left out: read as minutes where months were meant, it would abort live uploads. */
const TIME_UNITS: [RegExp, number][] = [
  [/^ms$/, 1],
  [/^(s|secs?|seconds?)$/i, SECOND_MS],
  [/^m$/, MINUTE_MS],
  [/^(mins?|minutes?)$/i, MINUTE_MS],
  [/^(h|hrs?|hours?)$/i, HOUR_MS],
  [/^(d|days?)$/i, DAY_MS],
  [/^(w|weeks?)$/i, 7 * DAY_MS],
];

/** Bytes, from `16MiB`, `16M`, `16 mb` or `1.5GiB`. Every unit is binary, as in the AWS CLI. */
export function parseSize(text: string): number {
  const [, digits, prefix] = SIZE.exec(text.trim()) ?? [];
  const bytes = prefix
    ? Math.round(Number(digits) * 1024 ** ('kmgt'.indexOf(prefix.toLowerCase()) + 1))
    : Number(digits);
  if (Number.isSafeInteger(bytes)) return bytes;
  throw new UsageError('expected a size such as 16MiB, 1.5G or a whole number of bytes');
}

/** Bytes a second, from a size with or without `/s`. */
export function parseRate(text: string): number {
  return parseSize(text.trim().replace(/\/s$/i, ''));
}

/** Milliseconds, from `90s`, `1h30m` or `7 days`. Only zero needs no unit. */
export function parseDuration(text: string): number {
  const input = text.trim();
  if (input === '0') return 0;
  let matched = '';
  let totalMs = 0;
  for (const [term, digits, unit = ''] of input.matchAll(DURATION_TERM)) {
    matched += term;
    totalMs += Number(digits) * (TIME_UNITS.find(([name]) => name.test(unit))?.[1] ?? NaN);
  }
  totalMs = Math.round(totalMs);
  if (input && matched === input && Number.isSafeInteger(totalMs)) return totalMs;
  throw new UsageError('expected a time such as 90s, 15m, 1h30m or 7d');
}

/** A whole number, written in digits alone. */
export function parseCount(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new UsageError('expected a whole number');
}

/** A time in its two largest units, such as `3h 20m`. */
export function formatDuration(ms: number): string {
  const [days, hours, minutes, seconds] = [
    ms / DAY_MS,
    (ms % DAY_MS) / HOUR_MS,
    (ms % HOUR_MS) / MINUTE_MS,
    (ms % MINUTE_MS) / SECOND_MS,
  ].map((amount) => Math.max(0, Math.floor(amount)));
  if (days) return `${days}d ${hours}h`;
  if (hours) return `${hours}h ${minutes}m`;
  return minutes ? `${minutes}m ${seconds}s` : `${seconds}s`;
}

/** `1 part`, `2 parts`. */
export function formatCount(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
