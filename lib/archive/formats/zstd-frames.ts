// Finds where zstd's frames end (RFC 8878), from their headers alone.
import { ByteReader } from '../../node/byte-reader.js';

const MAGIC = 0xfd2fb528;
/** With any last four bits. Such a frame holds no content. */
const SKIPPABLE_MAGIC = 0x184d2a50;
const DICTIONARY_ID_BYTES = [0, 1, 2, 4];
const RLE_BLOCK = 1;

/** Yields each frame's bytes. Read a frame to its end before asking for the next. */
export async function* zstdFrames(
  chunks: AsyncIterable<Buffer>,
): AsyncGenerator<AsyncIterable<Buffer>> {
  const input = new ByteReader(chunks, () => new Error('unexpected end of file'));
  try {
    while ((await input.peek(1)).length > 0) {
      const magic = await input.read(4);
      if (magic.readUInt32LE() >>> 4 === SKIPPABLE_MAGIC >>> 4) {
        const length = (await input.read(4)).readUInt32LE();
        await input.skipTo(input.position + length);
        continue;
      }
      if (magic.readUInt32LE() !== MAGIC) throw new Error('not in zstd format');
      yield frame(magic, input);
    }
  } finally {
    await input.close();
  }
}

async function* frame(magic: Buffer, input: ByteReader): AsyncGenerator<Buffer> {
  const descriptor = await input.read(1);
  const flags = descriptor.readUInt8();
  const isOneSegment = (flags >> 5) & 1;
  const sizeBytes = flags >> 6 ? 1 << (flags >> 6) : isOneSegment;
  const rest = 1 - isOneSegment + DICTIONARY_ID_BYTES[flags & 3]! + sizeBytes;
  yield Buffer.concat([magic, descriptor, await input.read(rest)]);

  for (let isLast = false; !isLast;) {
    const header = await input.read(3);
    const fields = header.readUIntLE(0, 3);
    isLast = (fields & 1) === 1;
    yield header;
    yield* input.take(((fields >> 1) & 3) === RLE_BLOCK ? 1 : fields >> 3);
  }
  const hasChecksum = flags & 4;
  if (hasChecksum) yield await input.read(4);
}
