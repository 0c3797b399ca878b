import type { Attempt, RequestBody } from '../core/attempt.js';
import { combineCrc32 } from '../core/crc32.js';
import type { DigestAlgorithm } from './platform.js';

/** The bytes of one part, or of a whole small object, with their checksums. */
export interface Body extends RequestBody {
  readonly crc32: number;
  /** Whether a slice is valid only until the next is asked for. */
  readonly lendsSlices?: boolean;
  /** Where the bytes lie in the input, if they were left in its file. */
  readonly fileOffset?: number | undefined;
  /** In base64. Computed on first use. */
  digest(algorithm: DigestAlgorithm): Promise<string>;
}

/** A multipart upload. Plain data: a checkpoint saves it as it is. */
export interface OpenUpload {
  id: string;
  /** Marks the finished object as this upload's. */
  token: string;
  /** The checksum mode that the store agreed to. */
  check: string;
}

/** A part that the store acknowledged. */
export interface StoredPart {
  number: number;
  size: number;
  crc32: number;
  etag: string;
  /** The part's checksum as the store wants it repeated on completion. */
  checksum?: string | undefined;
}

/** A part as the store lists it. */
export type ListedPart = Omit<StoredPart, 'crc32'>;

export function sizeOfParts(parts: { size: number }[]): number {
  return parts.reduce((sum, { size }) => sum + size, 0);
}

/** What an upload makes of these parts, which may come in any order. */
export function contentOf(upload: OpenUpload, unordered: StoredPart[]): Content {
  const parts = unordered.toSorted((a, b) => a.number - b.number);
  const crc32 = parts.reduce((crc, part) => combineCrc32(crc, part.crc32, part.size), 0);
  return { size: sizeOfParts(parts), crc32, upload, parts };
}

/** The object that our own request made. `unknown` means that the store would not tell. */
export type Lookup<Stored> = Stored | 'absent' | 'unknown';

/** All that is to become the object. A single put has neither upload nor parts. */
export interface Content {
  size: number;
  crc32: number;
  upload?: OpenUpload | undefined;
  parts: ListedPart[];
}

/**
 * Where the engine writes one object. Each method is a single attempt that fails
 * with a `StoreError`; the engine decides whether and when to try again.
 */
export interface Store<Stored> {
  /** Without it, a small input is sent as one part. */
  put?(body: Body, attempt: Attempt): Promise<Stored>;
  /** `check` is a checksum mode to ask for in place of the usual one. */
  create(attempt: Attempt, check?: string): Promise<OpenUpload>;
  putPart(upload: OpenUpload, number: number, body: Body, attempt: Attempt): Promise<StoredPart>;
  /** Gives nothing if the upload no longer exists. `saved` are the parts that the journal has. */
  listParts(
    upload: OpenUpload,
    attempt: Attempt,
    saved: ListedPart[],
  ): Promise<ListedPart[] | undefined>;
  complete(upload: OpenUpload, content: Content, attempt: Attempt): Promise<Stored>;
  /** Looks for the object that our own put or completion made. Any other is `absent`. */
  find(content: Content, attempt: Attempt): Promise<Lookup<Stored>>;
  /** Says whether the upload was still open. */
  abort(upload: OpenUpload, attempt: Attempt): Promise<boolean>;
}
