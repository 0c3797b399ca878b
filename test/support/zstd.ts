import zlib from 'node:zlib';

/** Node's own decompressor, which reads only a file's first frame. Not there before Node 22.15. */
export const unzstd = (file: Buffer): Buffer => zlib['zstdDecompressSync'](file);
