import { PartwiseError, sourceFailed } from '../../core/errors.js';
import { KiB } from '../../core/units.js';
import { race } from '../../core/waiting.js';
import type { Rereader } from '../input.js';
import type { PartContext } from './context.js';

/** As many as Node's thread pool runs. */
const READS_AT_ONCE = 4;
/** The first reading takes no more of the budget than this, unless one block is more. */
const SHARE_FOR_READING = 1 / 8;
/** Ranges keep their bytes only while no more of the budget than this is in use. */
const SHARE_FOR_KEEPING = 3 / 4;
/** For a reading that has no block: the budget needed it, or an abandoned request may still read it. */
const SPARE_BUFFER_SIZE = 128 * KiB;

/**
 * A part's bytes, left in a file. They are read once for their checksum, and again as they are sent.
 * So a part of any size needs one block of memory, and a few during the first reading. But a second
 * reading costs CPU time, so while the budget has room to spare, the first one's bytes are kept.
 */
export class FileRange {
  readonly offset: number;
  readonly #context: PartContext;
  readonly #file: Rereader;
  readonly #capacity: number;
  #blocks: Uint8Array[];
  #size = 0;
  #isLent = false;

  private constructor(
    context: PartContext,
    { file, offset, capacity }: RangeRequest,
    blocks: Uint8Array[],
  ) {
    this.#context = context;
    this.#file = file;
    this.offset = offset;
    this.#capacity = capacity;
    this.#blocks = blocks;
  }

  /** Waits until the budget has room for its blocks. */
  static async reserve(request: RangeRequest, context: PartContext): Promise<FileRange> {
    const { budget, signal } = context;
    const blockSize = Math.min(budget.pool.blockSize, budget.bytes);
    const whole = Math.ceil(request.capacity / blockSize);
    const hasRoom = budget.reserved + whole * blockSize <= budget.bytes * SHARE_FOR_KEEPING;
    const share = Math.floor((budget.bytes * SHARE_FOR_READING) / blockSize);
    const count = hasRoom ? whole : Math.max(Math.min(share, READS_AT_ONCE, whole), 1);
    await budget.reserve(context, count * blockSize, signal);
    const blocks = Array.from({ length: count }, () => budget.pool.take(blockSize));
    return new FileRange(context, request, blocks);
  }

  /** Whether a slice is valid only until the next is asked for. */
  get lendsSlices(): boolean {
    return this.#blocks.length * (this.#blocks[0]?.length ?? 0) < this.#capacity;
  }

  /** Where the next bytes go on their first reading. */
  space(): Uint8Array {
    return this.spaces()[0]!;
  }

  /** Spaces that follow one another. All must be filled before more are asked for. */
  spaces(): Uint8Array[] {
    const left = this.#capacity - this.#size;
    if (this.#blocks.length === 0) return [this.#spareBuffer(left)];
    const blockSize = this.#blocks[0]!.length;
    const kept = this.lendsSlices ? 0 : this.#size;
    const first = Math.floor(kept / blockSize);
    const spaces = this.#blocks.slice(first, first + READS_AT_ONCE);
    return upTo(left, spaces.with(0, spaces[0]!.subarray(kept % blockSize)));
  }

  keep(bytes: Uint8Array): void {
    this.#size += bytes.length;
  }

  /** Ends the first reading. */
  trim(): void {
    if (this.lendsSlices) this.#giveBack(this.#blocks.splice(1), true);
  }

  /** A new reading holds back its last slice if the file has changed, or it lacks the `crc32` that is given. */
  slices(crc32?: number): Iterable<Uint8Array> | AsyncIterable<Uint8Array> {
    return this.lendsSlices ? this.#readAgain(crc32) : upTo(this.#size, this.#blocks);
  }

  async *#readAgain(crc32: number | undefined): AsyncIterable<Uint8Array> {
    const block = this.#isLent ? undefined : this.#blocks[0];
    if (block) this.#isLent = true;
    let crc = 0;
    for (let done = 0; done < this.#size;) {
      const left = this.#size - done;
      const slice = block?.subarray(0, left) ?? this.#spareBuffer(left);
      await this.#call(() => this.#file.read(slice, this.offset + done));
      done += slice.length;
      if (crc32 !== undefined) crc = this.#context.platform.crc32(slice, crc);
      if (done === this.#size) {
        await this.#call(() => this.#file.checkUnchanged());
        if (crc !== (crc32 ?? 0)) throw differs();
      }
      yield slice;
    }
    // Not reached if the reader gives up, when a socket may still be reading the block.
    if (block) this.#isLent = false;
  }

  /** The range can still be read afterwards, through small buffers outside the budget. */
  release(reusable: boolean): void {
    this.#giveBack(this.#blocks.splice(0), reusable && !this.#isLent);
  }

  #giveBack(blocks: Uint8Array[], reusable: boolean): void {
    const { budget } = this.#context;
    for (const block of blocks) {
      budget.pool.give(block, reusable);
      budget.release(block.length);
    }
  }

  #spareBuffer(wanted: number): Uint8Array {
    return new Uint8Array(Math.min(SPARE_BUFFER_SIZE, wanted));
  }

  /** A cancel ends the wait, even if the disk hangs. */
  #call(call: () => Promise<void>): Promise<void> {
    const { signal } = this.#context;
    signal.throwIfAborted();
    return race(
      signal,
      call().catch((error: unknown) => Promise.reject(sourceFailed(error))),
    );
  }
}

export interface RangeRequest {
  file: Rereader;
  offset: number;
  /** The most bytes that the range will have. */
  capacity: number;
}

/** The first `length` bytes of buffers that follow one another. */
function upTo(length: number, buffers: Uint8Array[]): Uint8Array[] {
  let left = length;
  return buffers.flatMap((buffer) => {
    const start = buffer.subarray(0, left);
    left -= start.length;
    return start.length > 0 ? [start] : [];
  });
}

function differs(): PartwiseError {
  return new PartwiseError(
    'SOURCE_CHANGED',
    'The file gave other bytes when it was read again. Upload it when nothing is writing to it, or upload a snapshot.',
  );
}
