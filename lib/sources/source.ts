import { shareAcrossCopies } from '../core/identity.js';
import type { Retrier } from '../core/retry.js';
import type { Input } from '../engine/input.js';

/** What an upload passes to the source that it opens. */
export interface SourceContext {
  /** Fires when the upload is cancelled. It matters only while opening: later, `close` is called. */
  signal: AbortSignal;
  /** Has the upload's retry policy and stall timeout. */
  retrier: Retrier;
}

/** A source made by Partwise, such as `fromFile` returns. Nothing is read until an upload opens it. */
export class Source {
  static {
    shareAcrossCopies(this, 'Source');
  }

  readonly open: (context: SourceContext) => Input | Promise<Input>;

  constructor(open: Source['open']) {
    this.open = open;
  }
}

/** Anything that `upload` can read. Strings are stored as UTF-8. */
export type UploadSource =
  | Source
  | NodeJS.ReadableStream
  | LegacyStream
  | WebStream
  | AsyncIterable<Uint8Array | string>
  | Iterable<Uint8Array | string>
  | Uint8Array
  | ArrayBuffer
  | string
  | BlobLike;

/** A stream in the old style, such as `form-data` makes. */
export type LegacyStream = Pick<NodeJS.ReadableStream, 'on' | 'pipe'>;

/** Described by shape, since the DOM's types and Node's disagree. */
export interface WebStream {
  getReader(): {
    read(): Promise<{ done: boolean; value?: unknown }>;
    cancel(): Promise<void>;
  };
}

export interface BlobLike {
  readonly size: number;
  stream(): WebStream;
}
