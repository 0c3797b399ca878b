export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;
export const TiB = 1024 * GiB;

const UNITS = Object.entries({ TiB, GiB, MiB, KiB });

/** A size for people to read: `512 B`, `8 MiB`, `39.1 GiB`. */
export function formatBytes(bytes: number): string {
  const [name, size] = UNITS.find(([, size]) => bytes >= size) ?? ['B', 1];
  return `${Number((bytes / size).toFixed(1))} ${name}`;
}
