// The archive formats. A new one needs a row in `FORMATS`, and a new version of the index.
import { KiB } from '../../core/units.js';
import { gzipMember } from '../../sources/compress/gzip.js';
import { zstdFrame } from '../../sources/compress/zstd.js';
import type { Assemble, Compression, Member, Piece } from './packing.js';
import { packTar, TAR_END, tarSizeOf } from './tar.js';
import { packZip, zipSizeOf } from './zip/pack.js';
import {
  directoryEntry,
  type Directory,
  MAX_END_BYTES,
  type Placed,
  zipEnd,
} from './zip/records.js';

export type FormatName = 'tar' | 'tar.gz' | 'tar.zst' | 'zip';

/** All that the planner and the writer know about a format. Readers need only `placeOf`. */
export interface ArchiveFormat {
  name: FormatName;
  /** The key endings that select it, in lower case. */
  extensions: string[];
  contentType: string;
  /** What a member may be compressed with. */
  compression?: Compression;
  /** The most that a member takes with all its headers, before compression. */
  sizeOf(member: Member): number;
  /** The most that `end` takes, before compression. */
  endBytes: number;
  /** The most that `size` such bytes can take once stored. */
  sizeBound(size: number): number;
  pack(pieces: Piece[]): Promise<Assemble>;
  /** A member's entry in the directory that follows the last member, if the format has one. */
  directoryEntry?: (member: Placed) => Buffer | undefined;
  /** The archive's last bytes, as they are stored. */
  end(directory: Directory): Promise<Buffer>;
}

const TAR = { sizeOf: tarSizeOf, endBytes: TAR_END.length };

/** Each batch is compressed on its own, so that a member can be read without those before it. */
function compressedTar(
  compression: Compression,
  compress: (bytes: Buffer) => Promise<Buffer>,
): Omit<ArchiveFormat, 'name' | 'extensions' | 'contentType'> {
  return {
    ...TAR,
    compression,
    // Incompressible data gets a little longer.
    sizeBound: (size) => Math.ceil(size * 1.01) + KiB,
    async pack(pieces) {
      const { stored: tar, rawBytes, spans } = packTar(pieces);
      const stored = rawBytes > 0 ? await compress(tar) : tar;
      const whole = { start: 0, end: stored.length, compression };
      return () => ({ stored, rawBytes, spans: spans.map((it) => ({ ...it, ...whole })) });
    },
    end: () => compress(TAR_END),
  };
}

export const FORMATS: Record<FormatName, ArchiveFormat> = {
  tar: {
    ...TAR,
    name: 'tar',
    extensions: ['.tar'],
    contentType: 'application/x-tar',
    sizeBound: (it) => it,
    pack: async (pieces) => () => packTar(pieces),
    end: async () => TAR_END,
  },
  'tar.gz': {
    ...compressedTar('gzip', gzipMember),
    name: 'tar.gz',
    extensions: ['.tar.gz', '.tgz', '.gz'],
    contentType: 'application/gzip',
  },
  'tar.zst': {
    ...compressedTar('zstd', zstdFrame),
    name: 'tar.zst',
    extensions: ['.tar.zst', '.tzst', '.zst'],
    contentType: 'application/zstd',
  },
  zip: {
    name: 'zip',
    extensions: ['.zip'],
    contentType: 'application/zip',
    compression: 'deflate',
    sizeOf: zipSizeOf,
    endBytes: MAX_END_BYTES,
    sizeBound: (it) => it,
    pack: packZip,
    directoryEntry,
    end: async (directory) => zipEnd(directory),
  },
};

interface Target {
  key: string;
  gzip?: boolean | undefined;
}

/** For a new archive: the format that the key's extension names, or else tar. `gzip` overrides it. */
export function formatOf({ key, gzip }: Target): ArchiveFormat {
  const matches = (extension: string): boolean => key.toLowerCase().endsWith(extension);
  const named = Object.values(FORMATS).find((it) => it.extensions.some(matches)) ?? FORMATS.tar;
  if (gzip) return FORMATS['tar.gz'];
  return gzip === false && named.name === 'tar.gz' ? FORMATS.tar : named;
}

/** The format that a job began in. A plan that names none is of a release that wrote tar under any key. */
export function plannedFormat(job: Target, plan: { format?: FormatName }): ArchiveFormat {
  if (plan.format) return FORMATS[plan.format];
  return FORMATS[formatOf(job).name === 'tar.gz' ? 'tar.gz' : 'tar'];
}
