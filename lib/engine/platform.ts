export type DigestAlgorithm = 'sha256' | 'sha1' | 'md5' | 'crc32c' | 'crc64nvme';

/** Scratch space for a part that does not fit in memory. It fails with `SPOOL_FAILED`. */
export interface SpoolFile {
  write(bytes: Uint8Array, position: number): Promise<void>;
  /** Fills all of `target`. */
  read(target: Uint8Array, position: number): Promise<void>;
  /** Discards the content. Never rejects. */
  close(): Promise<void>;
}

/** What the engine needs from its runtime. `node/platform.ts` supplies Node's. */
export interface Platform {
  /** Continues the CRC32 `previous` over `bytes`. */
  crc32(bytes: Uint8Array, previous: number): number;
  /** The digest of all the chunks, in base64. */
  digest(algorithm: DigestAlgorithm, chunks: AsyncIterable<Uint8Array>): Promise<string>;
  openSpoolFile(): Promise<SpoolFile>;
}
