import { invalidOption } from '../core/errors.js';
import { worded } from '../core/text/wording.js';
import type { Input } from '../engine/input.js';
import type { Journal } from '../engine/journal.js';
import { compressed } from '../sources/compress/compressed.js';
import { gzipCompressor, serialGzipCompressor } from '../sources/compress/gzip.js';
import { checkZstd, zstdCompressor } from '../sources/compress/zstd.js';

interface CompressionOptions {
  gzip?: boolean | undefined;
  zstd?: boolean | undefined;
}

/** The gzip compressor that an upload was begun with. Its checkpoint's fingerprint tells which. */
export type GzipMethod = 'blocks' | 'serial';

/** Throws `INVALID_OPTION` for a compression that cannot be done. */
export function checkCompression({ gzip, zstd }: CompressionOptions): void {
  if (gzip && zstd) throw invalidOption('zstd and gzip cannot both be on. Choose one.');
  if (zstd) checkZstd(worded('zstd'));
}

/** What compression adds to a name. */
export function suffixOf({ gzip, zstd }: CompressionOptions): string {
  return gzip ? '.gz' : zstd ? '.zst' : '';
}

/** One upload's compression, if it has any. A resumed upload keeps the compressor that began it. */
export class Compression {
  readonly isOn: boolean;
  readonly #options: CompressionOptions;
  #gzipMethod: GzipMethod = 'blocks';

  constructor(options: CompressionOptions) {
    this.#options = options;
    this.isOn = Boolean(options.gzip || options.zstd);
  }

  /** The compressor is chosen at the first read, which comes after the journal is loaded. */
  apply(input: Input): Input {
    if (!this.isOn) return input;
    return compressed(input, () => {
      if (this.#options.zstd) return zstdCompressor();
      return this.#gzipMethod === 'serial' ? serialGzipCompressor() : gzipCompressor();
    });
  }

  /** The journal that `open` gives for the method that is saved, or else for the parallel one. */
  journal(open: (gzipMethod: GzipMethod) => Journal): Journal {
    let journal = open('blocks');
    if (!this.#options.gzip) return journal;
    return {
      load: async () => {
        const saved = await journal.load();
        if (!saved || saved.sameSettings) return saved;
        const serial = open('serial');
        const savedAsSerial = await serial.load();
        if (!savedAsSerial?.sameSettings) return saved;
        [journal, this.#gzipMethod] = [serial, 'serial'];
        return savedAsSerial;
      },
      begin: (upload, plan) => journal.begin(upload, plan),
      record: (upload, part) => journal.record(upload, part),
      clear: () => journal.clear(),
    };
  }
}
