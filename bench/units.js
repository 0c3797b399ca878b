// The built package exports no units, and no contender may need a TypeScript loader.
export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;
export const TiB = 1024 * GiB;

const units = { GiB, MiB, KiB, B: 1 };

/** Reads a size such as `1GiB` or `1.5 MiB`. */
export function parseSize(text) {
  const [, number, unit] = /^(\d+(?:\.\d+)?) ?([KMG]iB)$/.exec(text) ?? [];
  const bytes = Math.round(number * units[unit]);
  if (!(bytes > 0)) throw new Error(`"${text}" is no size. Write it as 64MiB or 1GiB.`);
  return bytes;
}

/** A size in the largest unit that it fills. */
export function formatSize(bytes) {
  const [unit, factor] = Object.entries(units).find(([, it]) => bytes >= it) ?? ['B', 1];
  return `${Number((bytes / factor).toFixed(2))} ${unit}`;
}

/** A whole number with its thousands apart. */
export const formatCount = (count) => Math.round(count).toLocaleString('en-US');

/** A fixed amount of work, cut in proportion when `--size` asks for a trial below 1 GiB. */
export const scaled = (amount, size = GiB) => Math.ceil(amount * Math.min(1, size / GiB));
