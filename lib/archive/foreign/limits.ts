import { formatBytes, KiB, MiB } from '../../core/units.js';

/** A tar comes from strangers. Each limit is checked before what it limits is read. */
export const LIMITS = {
  /** A name, or a link's target: Linux's PATH_MAX. */
  nameBytes: 4 * KiB,
  paxBytes: MiB,
  /** Pax headers, long names and labels before one member. */
  extensions: 16,
  /** Runs of data in one sparse file. */
  extents: 1_000_000,
  /** Padding after the end marker. */
  trailingBytes: 16 * MiB,
};

/** What is wrong with a tar, as the end of a sentence that starts with its name. */
export class TarError extends Error {
  constructor(
    message: string,
    readonly code: 'SOURCE_FAILED' | 'TOO_LARGE' = 'SOURCE_FAILED',
  ) {
    super(message);
  }
}

export const damaged = (what: string): TarError => new TarError(`is damaged: ${what}`);

export const cutShort = (): TarError => new TarError('is cut short');

export function checkBytes(what: string, bytes: number, limit: number): void {
  if (bytes > limit) throw new TarError(`has ${what} of over ${formatBytes(limit)}`, 'TOO_LARGE');
}

export function checkCount(what: string, count: number, limit: number): void {
  if (count > limit) throw new TarError(`has over ${limit} ${what}`, 'TOO_LARGE');
}
