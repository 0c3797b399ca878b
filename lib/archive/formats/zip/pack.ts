import { KiB } from '../../../core/units.js';
import { deflateBlock } from '../../../sources/compress/gzip.js';
import { type Assemble, isLastPiece, type Member, type Piece, type Span } from '../packing.js';
import {
  BLOCK_BYTES,
  BLOCK_HEADER_BYTES,
  deflatedHeader,
  descriptor,
  hasRecords,
  isZip64,
  MAX_32,
  MAX_RECORD_BYTES,
  maxDeflatedSize,
  storedHeader,
  zipName,
} from './records.js';

/** Less than this saves too little to pay for a descriptor. */
const MIN_DEFLATED_BYTES = 64;
/** A large piece is deflated only if samples of it shrink, which photos and videos do not. */
const SAMPLE = { count: 4, bytes: 8 * KiB, maxRatio: 0.97 };

export const zipSizeOf = ({ name, size }: Member): number =>
  MAX_RECORD_BYTES + 2 * zipName(name).length + maxDeflatedSize(size);

/**
 * Deflates each piece on its own. A member of one piece that does not shrink is stored as it is. A
 * longer one is always in deflate's form: its CRC comes too late for its header, and streaming
 * readers take a descriptor only after a deflate stream, whose end they can find.
 */
export async function packZip(pieces: Piece[]): Promise<Assemble> {
  const deflated: (Buffer[] | undefined)[] = [];
  for (const piece of pieces) {
    const isWhole = piece.content.length === piece.member.size;
    deflated.push((await shrunk(piece)) ?? (isWhole ? undefined : uncompressedBlocks(piece)));
  }
  return (carriedBytes) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const add = (chunk: Buffer): number => ((size += chunk.length), chunks.push(chunk));

    const spans = pieces.map((piece, n): Span => {
      const { member, content, crc32 = 0 } = piece;
      const blocks = deflated[n];
      if (piece.start === 0 && hasRecords(member)) {
        add(blocks ? deflatedHeader(member) : storedHeader(member, crc32));
      }
      const start = size;
      (blocks ?? [content]).forEach(add);
      const end = size;
      if (blocks && isLastPiece(piece)) {
        add(descriptor(member, crc32, end - start + (piece.start > 0 ? carriedBytes : 0)));
      }
      return { start, end, compression: blocks && 'deflate' };
    });
    const rawBytes = pieces.reduce((sum, it) => sum + it.content.length, 0);
    return { stored: Buffer.concat(chunks, size), rawBytes, spans };
  };
}

/** The piece deflated, unless that is no shorter. */
async function shrunk(piece: Piece): Promise<Buffer[] | undefined> {
  const { member, content } = piece;
  // Java tells a descriptor's width by the sizes alone, and other readers by the header. They agree
  // about a member just under 4 GiB only if its blocks' headers take it over that.
  const mustGrow = isZip64(member) && member.size <= MAX_32;
  if (mustGrow || content.length < MIN_DEFLATED_BYTES || !(await mayShrink(content))) return;
  const bytes = await deflateBlock(content, isLastPiece(piece));
  return bytes.length < content.length ? [bytes] : undefined;
}

async function mayShrink(content: Buffer): Promise<boolean> {
  const stride = Math.floor(content.length / SAMPLE.count);
  if (stride < 2 * SAMPLE.bytes) return true;
  const samples = Array.from({ length: SAMPLE.count }, (_, n) =>
    content.subarray(n * stride, n * stride + SAMPLE.bytes),
  );
  const { length } = await deflateBlock(Buffer.concat(samples), true, { level: 1 });
  return length < SAMPLE.count * SAMPLE.bytes * SAMPLE.maxRatio;
}

/** The piece in deflate's form, with a length that is known beforehand. */
function uncompressedBlocks(piece: Piece): Buffer[] {
  const { content } = piece;
  const chunks = [];
  for (let at = 0; at < content.length; at += BLOCK_BYTES) {
    const block = content.subarray(at, at + BLOCK_BYTES);
    const header = Buffer.alloc(BLOCK_HEADER_BYTES);
    header[0] = Number(isLastPiece(piece) && at + block.length === content.length);
    header.writeUInt16LE(block.length, 1);
    header.writeUInt16LE(block.length ^ 0xffff, 3);
    chunks.push(header, block);
  }
  return chunks;
}
