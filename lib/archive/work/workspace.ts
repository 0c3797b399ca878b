import { crc32 } from 'node:zlib';
import { asPartwiseError, PartwiseError } from '../../core/errors.js';
import type { Files } from './files.js';

const FORMAT = 'partwise-archive-work';
const VERSION = 1;
const OPENING = new RegExp(`^\\{"format":"${FORMAT}","version":(\\d+),"crc32":(\\d+)\\}$`);
const NEWLINE = 0x0a;

/** Starts the name of every work file, so that no other file is ever taken for one. */
export const WORK_FILE = 'partwise-work.';

/** A work file's content: a line of JSON, and any bytes after it. */
export interface WorkRecord<Value> {
  value: Value;
  bytes: Buffer;
}

/** A job's work files. Each starts with a line that gives its version and the CRC32 of the rest. */
export class Workspace {
  readonly place: string;
  readonly #files: Files;

  constructor(files: Files) {
    this.place = files.place;
    this.#files = files;
  }

  async find<Value>(name: string): Promise<WorkRecord<Value> | undefined> {
    const file = await this.#trying('read', this.#files.read(WORK_FILE + name));
    if (!file) return undefined;
    const [opening, rest] = splitLine(file);
    const [, version, sum] = OPENING.exec(opening) ?? [];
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
    const opening = `${JSON.stringify({ format: FORMAT, version: VERSION, crc32: sum })}\n`;
    const file = Buffer.concat([Buffer.from(opening), ...rest]);
    return this.#trying('written', this.#files.write(WORK_FILE + name, file));
  }

  remove(name: string): Promise<void> {
    return this.#trying('removed', this.#files.remove(WORK_FILE + name));
  }

  async *names(start = ''): AsyncGenerator<string> {
    for await (const name of this.#files.names(WORK_FILE + start)) {
      yield name.slice(WORK_FILE.length);
    }
  }

  vacate(): Promise<void> {
    return this.#files.vacate();
  }

  invalid(flaw: string): PartwiseError {
    const message = `The work files in ${this.place} cannot be used: ${flaw}. Remove them to start afresh.`;
    return new PartwiseError('CHECKPOINT_INVALID', message);
  }

  #trying<T>(done: string, call: Promise<T>): Promise<T> {
    return call.catch((error: unknown) => {
      const what = `A work file in ${this.place} could not be ${done}`;
      throw asPartwiseError(error, 'CHECKPOINT_FAILED', what);
    });
  }
}

function splitLine(bytes: Buffer): [string, Buffer] {
  const end = bytes.indexOf(NEWLINE);
  return [bytes.toString('utf8', 0, Math.max(end, 0)), bytes.subarray(end + 1)];
}
