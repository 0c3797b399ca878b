// What the recorded uploads and jobs hold. It repeats, so that the fixture packs small, at a prime
// interval, so that a part in the wrong place still shows.
import { createHash } from 'node:crypto';

const MiB = 1024 * 1024;
const PERIOD = 4099;

function repeating(name, size) {
  const unit = createHash('shake256', { outputLength: PERIOD }).update(name).digest();
  return Buffer.alloc(size, unit);
}

export const content = Object.fromEntries(
  Object.entries({
    tus: 14 * MiB,
    direct: 6 * MiB,
    imported: 17 * MiB,
    'logs/a': 1000,
    'logs/b': 17 * MiB,
    'logs/c': 1000,
  }).map(([name, size]) => [name, repeating(name, size)]),
);
