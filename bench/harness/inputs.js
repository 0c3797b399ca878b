import { closeSync, existsSync, fsyncSync, mkdirSync, openSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { block } from '../contenders/source.js';
import { combineCrc32, crc32ToBase64 } from '../crc32.js';
import { MiB } from '../units.js';
import { logText } from './log-text.js';

/** A pipe repeats a file of this size, so that its length needs no disk. */
const PIECE_BYTES = 256 * MiB;

let log;

/** What a job's input repeats. The log's period is far longer than gzip's window. */
const periodOf = ({ gzip }) => (gzip ? (log ??= logText(8 * MiB)) : block);

/** `bytes` as a list of lengths of at most `limit`. */
const split = (bytes, limit) =>
  Array.from({ length: Math.ceil(bytes / limit) }, (_, at) => Math.min(limit, bytes - at * limit));

/** The CRC32 of a job's input, as S3 writes it. */
export function inputCrc32(job) {
  const period = periodOf(job);
  const ofPeriod = crc32(period);
  const append = (sum, length) =>
    combineCrc32(
      sum,
      length < period.length ? crc32(period.subarray(0, length)) : ofPeriod,
      length,
    );
  return crc32ToBase64(split(job.bytes, period.length).reduce(append, 0));
}

/** The input files in `directory`, each written on first use. */
export function createInputs(directory) {
  /** The path of a file with all of a job's input. */
  function file(job) {
    const path = join(directory, `${job.gzip ? 'log' : 'noise'}-${job.bytes}`);
    if (existsSync(path)) return path;
    const period = periodOf(job);
    const descriptor = openSync(path, 'w');
    for (const length of split(job.bytes, period.length)) {
      writeFileSync(descriptor, period.subarray(0, length));
    }
    // Or the kernel would write it back during somebody's run.
    fsyncSync(descriptor);
    closeSync(descriptor);
    return path;
  }

  /** The paths of files that make up a job's input when joined. */
  const pieces = (job) => split(job.bytes, PIECE_BYTES).map((bytes) => file({ ...job, bytes }));

  /** The path of a folder with a job's input as equal files, a hundred in each subfolder. */
  function folder({ files, bytes }) {
    const root = join(directory, `folder-${files}-${bytes}/`);
    if (existsSync(root)) return root;
    for (let number = 0; number < files; number++) {
      const parent = join(root, `${Math.floor(number / 100)}`);
      mkdirSync(parent, { recursive: true });
      writeFileSync(join(parent, `${number}.bin`), block.subarray(0, bytes / files));
    }
    return root;
  }

  return { file, pieces, folder };
}
