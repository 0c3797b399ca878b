import { crc32 } from 'node:zlib';
import { asPartwiseError, PartwiseError } from '../../core/errors.js';
import type { Files } from './files.js';

const FORMAT = 'partwise-archive-work';
const VERSION = 3;
const HEADER = new RegExp(`^\\{"format":"${FORMAT}","version":(\\d+),"crc32":(\\d+)\\}$`);
const NEWLINE = 0x0a;

/** Starts the name of each file that holds an upload's progress. */
export const PROGRESS_PREFIX = 'ledger.';

/** The names of the work files, after `WORK_FILE_PREFIX`. Volumes and pages are numbered from 1. */
export const WORK_FILES = {
  plan: 'plan',
  replacement: 'replacement',
  volume: (volume: number) => `volume.${volume}`,
  entries: (volume: number, page: number) => `entries.${volume}.${page}`,
  lines: (volume: number, page: number) => `lines.${volume}.${page}`,
  volumeProgress: (volume: number) => `${PROGRESS_PREFIX}archive.${volume}`,
  indexProgress: (volume: number) => `${PROGRESS_PREFIX}index.${volume}`,
  catalogueProgress: `${PROGRESS_PREFIX}catalogue`,
};

/** A work file's content: a line of JSON, and any bytes after it. */
export interface WorkRecord<Value> {
  value: Value;
  bytes: Buffer;
}

/** A job's work files. Each starts with a line that gives its version and the CRC32 of the rest. */
export class Workspace {
  constructor(readonly files: Files) {}

  async find<Value>(name: string): Promise<WorkRecord<Value> | undefined> {
    const file = await this.#withCode('read', this.files.read(name));
    if (!file) return undefined;
    const [header, rest] = splitLine(file);
    const [, version, sum] = HEADER.exec(header) ?? [];
    if (Number(version) > VERSION) throw this.invalid(`${name} is from a newer Partwise`);
    if (Number(sum) !== crc32(rest)) throw this.invalid(`${name} is damaged`);
    const [json, bytes] = splitLine(rest);
    return { value: JSON.parse(json) as Value, bytes };
  }

  /** The value of a file that an earlier step must have written. */
  async read<Value>(name: string): Promise<Value> {
    const record = await this.find<Value>(name);
    if (!record) throw this.invalid(`${name} is missing`);
    return record.value;
  }

  write(name: string, value: unknown, bytes: Buffer[] = []): Promise<void> {
    const rest = [Buffer.from(`${JSON.stringify(value)}\n`), ...bytes];
    const sum = rest.reduce((crc, chunk) => crc32(chunk, crc), 0);
    const header = `${JSON.stringify({ format: FORMAT, version: VERSION, crc32: sum })}\n`;
    const file = Buffer.concat([Buffer.from(header), ...rest]);
    return this.#withCode('written', this.files.write(name, file));
  }

  remove(name: string): Promise<void> {
    return this.#withCode('removed', this.files.remove(name));
  }

  invalid(problem: string): PartwiseError {
    const message = `The work files in ${this.files.place} cannot be used: ${problem}. Remove them to start afresh.`;
    return new PartwiseError('CHECKPOINT_INVALID', message);
  }

  #withCode<T>(verb: string, call: Promise<T>): Promise<T> {
    return call.catch((error: unknown) => {
      const what = `A work file in ${this.files.place} could not be ${verb}`;
      throw asPartwiseError(error, 'CHECKPOINT_FAILED', what);
    });
  }
}

function splitLine(bytes: Buffer): [string, Buffer] {
  const end = bytes.indexOf(NEWLINE);
  return [bytes.toString('utf8', 0, Math.max(end, 0)), bytes.subarray(end + 1)];
}
