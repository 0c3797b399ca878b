// The archive formats. A new one needs a row in `FORMATS`, and a new version of the index, which
// records only whether its archive is gzip: see member-index.ts and the callers of `isGzipped`.
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { KiB } from '../../core/units.js';
import { gzipMember } from '../../sources/compress/gzip.js';
import { type Member, TAR_END, tarHeader, tarPadding, tarSizeOf } from './tar.js';

/** All that the planner, the writer and the reader know about a format. */
export interface ArchiveFormat {
  /** The key endings that select it, in lower case. */
  extensions: string[];
  contentType: string;
  /** Written before a member's content. */
  header(member: Member): Buffer;
  /** Written after content of this size. */
  padding(size: number): Buffer;
  /** Written after the last member. */
  end: Buffer;
  /** A member's size with its header and padding, before compression. */
  sizeOf(member: Member): number;
  /** Each batch is compressed on its own, so `decompress` must accept several in a row. */
  compression?: {
    compress(batch: Buffer): Promise<Buffer>;
    decompress(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer>;
  };
  /** The most that `size` bytes can take once stored. */
  sizeBound(size: number): number;
}

const TAR = { header: tarHeader, padding: tarPadding, end: TAR_END, sizeOf: tarSizeOf };

export const FORMATS: Record<'tar' | 'tar.gz', ArchiveFormat> = {
  tar: { ...TAR, extensions: ['.tar'], contentType: 'application/x-tar', sizeBound: (it) => it },
  'tar.gz': {
    ...TAR,
    extensions: ['.tar.gz', '.tgz', '.gz'],
    contentType: 'application/gzip',
    compression: { compress: gzipMember, decompress: gunzip },
    // gzip makes incompressible data a little longer.
    sizeBound: (size) => Math.ceil(size * 1.01) + KiB,
  },
};

/** The format that `gzip` names, or else the one that the key's extension does, or else tar. */
export function formatOf(archive: { key: string; gzip?: boolean | undefined }): ArchiveFormat {
  if (archive.gzip !== undefined) return FORMATS[archive.gzip ? 'tar.gz' : 'tar'];
  const matches = (extension: string): boolean => archive.key.toLowerCase().endsWith(extension);
  return Object.values(FORMATS).find((it) => it.extensions.some(matches)) ?? FORMATS.tar;
}

/** An error in the input or in zlib is thrown to whoever iterates the result. */
export function gunzip(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  return pipeline(chunks, createGunzip({ chunkSize: 64 * KiB }), () => undefined);
}
