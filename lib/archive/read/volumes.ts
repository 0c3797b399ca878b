import { PartwiseError } from '../../core/errors.js';
import { mapOrdered } from '../../core/map-ordered.js';
import type { PinnedObject } from '../../download/ranges.js';
import { type Address, formatAddress } from '../../s3/address.js';
import type { Objects } from '../../s3/read/objects.js';
import {
  type IndexHeader,
  IndexLineError,
  isCatalogue,
  type MemberLine,
  parseMember,
  parseVolume,
  type SkippedLine,
} from '../formats/member-index.js';
import { indexKeyOf, volumeKeyOf } from '../names.js';
import { IndexFile } from './index-file.js';
import { unreadable } from './pinned.js';
import type { Selection } from './selection.js';

/** Each holds the start of its index. */
const VOLUMES_AHEAD = 3;

/** A volume, or an archive that is not split, as it is stored now. */
export interface Volume {
  object: PinnedObject;
  header: IndexHeader;
  /** It has the index's size, but another ETag. Only the members' CRCs can tell that it is a copy. */
  isCopy: boolean;
  isCold: boolean;
}

/** A line of an index, and the volume that it describes. */
export interface Located<Line = MemberLine> {
  volume: Volume;
  line: Line;
}

/** A volume that cannot be read, or not to its end. `name` is its address. */
export interface Unreadable {
  name: string;
  error: unknown;
}

/** The selected lines of all volumes, in order. One volume's failure does not hide the others. */
export async function* selectedLines(
  objects: Objects,
  archive: Address,
  index: IndexFile,
  selection: Selection,
): AsyncGenerator<Located<MemberLine | SkippedLine> | Unreadable> {
  const { header } = index;
  if (!isCatalogue(header)) {
    return yield* linesOf(await volumeOf(objects, archive, header), index, selection);
  }

  let count = 0;
  const listed = index.lines((text) => {
    const { volume, etag, names } = parseVolume(text);
    if (volume !== ++count) throw new IndexLineError('is out of order');
    const key = volumeKeyOf(archive.key, volume, header.archive);
    return selection.mayBeAmong(names) ? { bucket: archive.bucket, key, etag } : undefined;
  });
  const opened = mapOrdered(listed, { count: VOLUMES_AHEAD }, async (it) => ({
    name: formatAddress(it),
    ...(await openVolume(objects, it).catch((error: unknown) => ({ error }))),
  }));
  for await (const it of opened) {
    try {
      if ('error' in it) throw it.error;
      yield* linesOf(it.volume, it.index, selection);
    } catch (error) {
      yield { name: it.name, error };
    }
  }
}

async function* linesOf(
  volume: Volume,
  index: IndexFile,
  selection: Selection,
): AsyncGenerator<Located<MemberLine | SkippedLine>> {
  yield* index.lines((text) => {
    const line = selection.mayBeIn(text) ? parseMember(text, volume.header) : undefined;
    return line && selection.take(line.name) ? { volume, line } : undefined;
  });
}

/** `listed` has the ETag that the catalogue gives. */
async function openVolume(
  objects: Objects,
  listed: PinnedObject,
): Promise<{ volume: Volume; index: IndexFile }> {
  const index = await IndexFile.open(objects, listed);
  if (!index) throw unreadable({ ...listed, key: indexKeyOf(listed.key) }, 'missing');
  try {
    const { header } = index;
    if (isCatalogue(header) || header.etag !== listed.etag) {
      const message = `${formatAddress(listed)} is a volume of another archive than the catalogue's.`;
      throw new PartwiseError('SOURCE_CHANGED', message);
    }
    return { volume: await volumeOf(objects, listed, header), index };
  } catch (error) {
    await index.close();
    throw error;
  }
}

async function volumeOf(
  objects: Objects,
  { bucket, key }: Address,
  header: IndexHeader,
): Promise<Volume> {
  const found = await objects.head({ bucket, key });
  if (!found) throw unreadable({ bucket, key }, 'missing');
  if (found.size !== header.size) throw unreadable({ bucket, key }, 'changed');
  const { etag, cold } = found;
  return { object: { bucket, key, etag }, header, isCopy: etag !== header.etag, isCold: cold };
}
