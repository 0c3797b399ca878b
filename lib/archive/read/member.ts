import type { Unavailable } from '../../download/ranges.js';
import type { ObjectName } from '../../s3/address.js';
import type { ContentHeaders } from '../../s3/read/description.js';
import type { TarEntry } from '../foreign/read-tar.js';
import type { MemberLine, SkippedLine } from '../formats/member-index.js';
import type { Located } from './volumes.js';

/** A member of an archive. Only an index gives `source` and the fields after it. */
export interface ArchiveMember {
  /** As tar lists it. */
  name: string;
  /** Only a tar from another program has links and `special` files: devices and FIFOs. */
  type: 'file' | 'directory' | 'symlink' | 'hardlink' | 'special';
  size: number;
  modified?: Date;
  /** Permissions, in a tar without an index. */
  mode?: number;
  /** What a link points to. */
  link?: string;
  /** The object that it was made from. */
  source?: ObjectName & { etag?: string };
  /** The object's exact key below the prefix, of which `name` is a safe form. */
  path?: string;
  /** The key of the archive or volume that holds it. */
  volume?: string;
  headers?: ContentHeaders;
  metadata?: Record<string, string>;
  /** The object was selected, but is **not** in the archive, for this reason. */
  skipped?: Unavailable;
}

export function indexedMember({ volume, line }: Located<MemberLine | SkippedLine>): ArchiveMember {
  const { name, bucket, key, versionId } = line;
  const source = { bucket, key, ...(versionId && { versionId }) };
  const type = name.endsWith('/') ? 'directory' : 'file';
  if ('skipped' in line) return { name, type, size: 0, source, skipped: line.skipped };
  const { size, etag, path, modifiedSeconds, headers, metadata } = line;
  return {
    name,
    type,
    size,
    ...modifiedAt(modifiedSeconds),
    source: { ...source, etag },
    path,
    volume: volume.object.key,
    ...(headers && { headers }),
    ...(metadata && { metadata }),
  };
}

export function foreignMember(entry: TarEntry): ArchiveMember {
  const { name, type, size, modifiedSeconds, mode, link } = entry;
  return { name, type, size, ...modifiedAt(modifiedSeconds), mode, ...(link && { link }) };
}

function modifiedAt(seconds = NaN): { modified?: Date } {
  const modified = new Date(seconds * 1000);
  return Number.isNaN(modified.getTime()) ? {} : { modified };
}
