// A journal says which version of an object a partial file holds, and the CRC32 of each stretch of it.
// Neither file is trusted: a resume reads the bytes again, and keeps them up to the first that differ.
// So nothing here needs to be synced, or written in any order.
import { constants } from 'node:fs';
import { type FileHandle, lstat, open, rm } from 'node:fs/promises';
import { parseChecked, withChecksum } from '../../checkpoint/format.js';
import { PartwiseError } from '../../core/errors.js';
import { isCount } from '../../core/guards.js';
import { MiB } from '../../core/units.js';
import { crc32 } from '../../node/crc32.js';
import { ignoreMissing } from '../../node/files.js';
import { partialPathOf, writeFailed } from '../../node/target/whole-file.js';

const FORMAT = 'partwise-download';
const VERSION = 1;
/** Every version starts like this, so that any release can tell a newer journal from a damaged one. */
const VERSION_PREFIX = new RegExp(`^\\{"format":"${FORMAT}","version":(\\d+),`);

/** A stretch is recorded once it has this many bytes. */
const MIN_STRETCH_BYTES = MiB;
/** A stretch is held in memory while it is checked. None that is written is this long. */
const MAX_STRETCH_BYTES = 16 * MiB;

export const journalPathOf = (path: string): string => `${partialPathOf(path)}.journal`;

/** Never fails: a journal without its partial file does no harm. */
export const removeJournal = (path: string): Promise<void> =>
  rm(journalPathOf(path), { force: true }).catch(() => undefined);

/** The journal of a download to `path`. Failures are `WRITE_FAILED`. */
export class DownloadJournal {
  /** The bytes of the partial file that it vouches for. */
  recordedBytes = 0;
  #journalBytes = 0;
  #stretch = { size: 0, crc32: 0 };

  private constructor(
    private readonly path: string,
    private readonly handle: FileHandle,
    private readonly identity: string,
  ) {}

  /** `identity` names the version of the content that is being downloaded now. */
  static async open(path: string, identity: string): Promise<DownloadJournal> {
    const name = journalPathOf(path);
    try {
      const left = await lstat(name).catch(ignoreMissing);
      // A link of either kind may lead to somebody else's file.
      if (left && (!left.isFile() || left.nlink > 1)) await rm(name);
      const { O_RDWR, O_CREAT, O_APPEND, O_NOFOLLOW } = constants;
      const handle = await open(name, O_RDWR | O_CREAT | O_APPEND | O_NOFOLLOW, 0o600);
      return new DownloadJournal(path, handle, identity);
    } catch (error) {
      throw writeFailed(path, error);
    }
  }

  /** Hands `take` the intact bytes at the start of `partial`, if they are of this version, and forgets the rest. */
  async replay(partial: FileHandle, take: (bytes: Buffer) => Promise<void>): Promise<void> {
    const header = withChecksum({ format: FORMAT, version: VERSION, identity: this.identity }, '');
    const buffer = Buffer.allocUnsafeSlow(MAX_STRETCH_BYTES);
    for await (const line of this.#lines()) {
      if (this.#journalBytes === 0) {
        if (Number(VERSION_PREFIX.exec(line)?.[1]) > VERSION) throw this.#newer();
        if (line !== header) break;
      } else {
        const bytes = await this.#intactBytes(line, partial, buffer);
        if (!bytes) break;
        await take(bytes);
        this.recordedBytes += bytes.length;
      }
      this.#journalBytes += line.length + 1;
    }
    await this.#attempt(this.handle.truncate(this.#journalBytes));
    if (this.#journalBytes === 0) await this.#append(header);
  }

  /** Notes the next bytes of the partial file. */
  async record(bytes: Buffer): Promise<void> {
    const { size, crc32: previous } = this.#stretch;
    this.#stretch = { size: size + bytes.length, crc32: crc32(bytes, previous) };
    if (this.#stretch.size >= MIN_STRETCH_BYTES) await this.#flush();
  }

  /** Never fails: at worst the last stretch is downloaded again. */
  async close(): Promise<void> {
    if (this.#stretch.size > 0) await this.#flush().catch(() => undefined);
    await this.handle.close().catch(() => undefined);
  }

  async #flush(): Promise<void> {
    const stretch = { start: this.recordedBytes, ...this.#stretch };
    this.#stretch = { size: 0, crc32: 0 };
    await this.#append(withChecksum(stretch, this.identity));
    this.recordedBytes += stretch.size;
  }

  async #intactBytes(
    line: string,
    partial: FileHandle,
    buffer: Buffer,
  ): Promise<Buffer | undefined> {
    const {
      start,
      size,
      crc32: recorded,
    } = parseChecked<Record<string, number>>(line, this.identity);
    if (start !== this.recordedBytes || !isCount(size) || size > buffer.length) return undefined;
    const { bytesRead } = await this.#attempt(partial.read(buffer, 0, size, start));
    const bytes = buffer.subarray(0, bytesRead);
    return bytesRead === size && crc32(bytes) === recorded ? bytes : undefined;
  }

  /** Only whole lines. It ends at one that is too long to be ours. */
  async *#lines(): AsyncGenerator<string> {
    const buffer = Buffer.allocUnsafe(MiB / 16);
    for (let position = 0; ;) {
      const { bytesRead } = await this.#attempt(
        this.handle.read(buffer, 0, buffer.length, position),
      );
      const end = buffer.subarray(0, bytesRead).lastIndexOf('\n');
      if (end < 0) return;
      yield* buffer.toString('latin1', 0, end).split('\n');
      position += end + 1;
    }
  }

  #append(line: string): Promise<void> {
    return this.#attempt(this.handle.writeFile(`${line}\n`));
  }

  #attempt<T>(work: Promise<T>): Promise<T> {
    return work.catch((error: unknown) => Promise.reject(writeFailed(this.path, error)));
  }

  #newer(): PartwiseError {
    const message = `${journalPathOf(this.path)} is from a newer Partwise. Upgrade to go on, or delete it to start afresh.`;
    return new PartwiseError('CHECKPOINT_INVALID', message);
  }
}
