import { S3Error } from '../errors.js';
import type { Headers } from './reply.js';

const LONGEST_LINE_BYTES = 4096;
const SMALLEST_CHUNK_BYTES = 8192;

const malformed = (why: string): S3Error =>
  new S3Error('IncompleteBody', `The aws-chunked body ${why}.`);

/** Yields the bytes inside an `aws-chunked` body, and adds its trailers to `trailers`. */
export async function* decodeAwsChunked(
  body: AsyncIterable<Buffer>,
  trailers: Headers,
): AsyncGenerator<Buffer> {
  let line = '';
  let chunkBytes = Infinity;
  let bytesLeft = 0;

  function endLine(text: string): void {
    if (text === '') return;
    if (chunkBytes === 0) {
      const [name = '', value = ''] = text.split(':');
      trailers[name.toLowerCase()] = value.trim();
      return;
    }
    const size = /^([\da-f]+)(;|$)/i.exec(text)?.[1];
    if (!size) throw malformed('has a chunk without a size');
    bytesLeft = parseInt(size, 16);
    if (bytesLeft > 0 && chunkBytes < SMALLEST_CHUNK_BYTES) {
      throw new S3Error('InvalidChunkSizeError', 'Only the last chunk may be under 8192 bytes.');
    }
    chunkBytes = bytesLeft;
  }

  for await (let bytes of body) {
    while (bytes.length > 0) {
      const inChunk = bytesLeft > 0;
      const end = inChunk ? bytesLeft : bytes.indexOf('\n') + 1 || bytes.length;
      const piece = bytes.subarray(0, end);
      bytes = bytes.subarray(end);
      if (inChunk) {
        bytesLeft -= piece.length;
        yield piece;
        continue;
      }
      line += piece.toString('latin1');
      if (line.length > LONGEST_LINE_BYTES) throw malformed('has a chunk of the wrong size');
      if (line.endsWith('\n')) {
        endLine(line.trim());
        line = '';
      }
    }
  }
  if (chunkBytes !== 0) throw malformed('ends before its last chunk');
}
