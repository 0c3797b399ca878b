// What the writer gives a format to pack, and what it gets back.
import type { Range } from '../../s3/read/get.js';

/** A file, or a directory if the name ends in a slash. */
export interface Member {
  name: string;
  size: number;
  modifiedSeconds: number;
}

/** A member's content from byte `start` on: all of it, or one of several consecutive pieces. */
export interface Piece {
  member: Member;
  start: number;
  content: Buffer;
  /** Of the member's content up to this piece's end. Unknown if an earlier release began the member. */
  crc32: number | undefined;
}

/** Each is also the field of an index line that locates a member compressed in that way. */
export const COMPRESSIONS = ['gzip', 'zstd', 'deflate'] as const;
export type Compression = (typeof COMPRESSIONS)[number];

/** The range of a packed batch that holds a piece. */
export interface Span extends Range {
  compression?: Compression | undefined;
  /** In a tar, the bytes of the batch that come before the piece, before compression. */
  skip?: number;
}

/** A batch of pieces as it is stored. */
export interface Packed {
  stored: Buffer;
  /** Its length before compression. */
  rawBytes: number;
  /** One for each piece. */
  spans: Span[];
}

/**
 * The quick last step of packing, taken in order. If the batch continues a member, `carriedBytes` of
 * that member's content are stored before it. It depends on nothing else, so any run can make it.
 */
export type Assemble = (carriedBytes: number) => Packed;

export const isLastPiece = ({ member, start, content }: Piece): boolean =>
  start + content.length === member.size;
