import { MiB } from '../../core/units.js';

/** The longest record that is held back until it is whole. A longer one is passed on as it arrives. */
const WINDOW_SIZE = MiB;

/** The next bytes of a segment, which may be none. They are valid until `space` is called. */
export interface Slice {
  bytes: Buffer;
  /** Nothing more fits in the segment. */
  full: boolean;
}

/** Splits a stream between records. An incomplete record is held back, so a segment can end at once. */
export class RecordSplitter {
  /** The last slice ended inside a record, so the segment must not end yet. */
  midRecord = false;
  readonly #maxBytes: number;
  readonly #delimiter: Buffer | undefined;
  readonly #window = Buffer.allocUnsafeSlow(WINDOW_SIZE);
  #start = 0;
  #end = 0;
  /** Where the search for the next delimiter resumes. */
  #searched = 0;

  constructor(maxBytes = Infinity, delimiter?: Uint8Array | string) {
    this.#maxBytes = maxBytes;
    this.#delimiter = delimiter === undefined ? undefined : Buffer.from(delimiter);
  }

  /** The buffer to read more input into. Call it only after `next` has returned nothing. */
  space(): Buffer {
    if (this.#start > 0) this.#window.copyWithin(0, this.#start, this.#end);
    this.#searched -= this.#start;
    this.#end -= this.#start;
    this.#start = 0;
    return this.#window.subarray(this.#end);
  }

  /** Adds the bytes that were written at the start of `space()`. */
  keep(length: number): void {
    this.#end += length;
  }

  /** The next slice for a segment that holds `size` bytes. Once `ended`, nothing is held back. */
  next(size: number, ended: boolean): Slice | undefined {
    const limit = this.#start + this.#maxBytes - size;
    if (this.#start === this.#end) return undefined;
    if (!this.#delimiter) return this.#take(Math.min(this.#end, limit), limit);

    // An empty segment takes a record of any length, and a record that has begun is finished.
    const mustTake = size === 0 || this.midRecord;
    const recordEnd = this.#nextRecordEnd(this.#delimiter) ?? (ended ? this.#end : undefined);
    if (recordEnd === undefined && this.#end - this.#start < WINDOW_SIZE) return undefined;
    if ((recordEnd ?? this.#end) > limit && !mustTake) return this.#take(this.#start, this.#start);

    const wasMidRecord = this.midRecord;
    this.midRecord = recordEnd === undefined;
    if (recordEnd === undefined) return this.#take(this.#searched, Infinity);
    // A cut by age may be waiting for this record's end.
    if (wasMidRecord) return this.#take(recordEnd, limit);
    return this.#take(this.#lastRecordEnd(this.#delimiter, recordEnd, limit), limit);
  }

  #nextRecordEnd(delimiter: Buffer): number | undefined {
    const found = this.#window.subarray(0, this.#end).indexOf(delimiter, this.#searched);
    if (found >= 0) return found + delimiter.length;
    this.#searched = Math.max(this.#searched, this.#end - delimiter.length + 1);
    return undefined;
  }

  /** Searches forwards, as a reader will: a delimiter such as two newlines can overlap itself. */
  #lastRecordEnd(delimiter: Buffer, first: number, limit: number): number {
    const fitting = this.#window.subarray(0, Math.min(this.#end, limit));
    let end = first;
    for (let found; (found = fitting.indexOf(delimiter, end)) >= 0;) end = found + delimiter.length;
    return end;
  }

  #take(end: number, limit: number): Slice {
    const bytes = this.#window.subarray(this.#start, end);
    this.#start = end;
    this.#searched = Math.max(this.#searched, end);
    return { bytes, full: end >= limit };
  }
}
