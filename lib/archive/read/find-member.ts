import { PartwiseError } from '../../core/errors.js';
import { type PinnedObject, readRanges, type Unavailable } from '../../download/ranges.js';
import { formatAddress, type ObjectName } from '../../s3/address.js';
import type { Range } from '../../s3/read/get.js';
import type { Objects } from '../../s3/read/objects.js';
import {
  IndexLineError,
  isCatalogue,
  MAX_LINE_LENGTH,
  mayName,
  type MemberLine,
  parseHeader,
  parseMember,
  parseVolume,
} from '../formats/member-index.js';
import { indexKeyOf, volumeKeyOf } from '../names.js';

const WHAT_HAPPENED = {
  missing: 'does not exist.',
  changed: 'is not the object that the index was made for. It can still be read whole, with tar.',
  cold: 'is in cold storage. Restore it first.',
};

/** A member, and the archive or volume that holds it. */
export interface Located {
  archive: PinnedObject;
  line: MemberLine;
}

/** Looks a name up in an archive's index, and checks that the archive is the one that was indexed. */
export async function findMember(
  objects: Objects,
  archive: ObjectName,
  name: string,
): Promise<Located> {
  const located = await search(objects, archive, name);
  if (!located) {
    const message = `${formatAddress(archive)} has no member named ${JSON.stringify(name)}. They are listed in ${formatAddress({ ...archive, key: indexKeyOf(archive.key) })}.`;
    throw new PartwiseError('SOURCE_FAILED', message);
  }
  const found = await objects.head(located.archive);
  if (!found) throw unreadable(located.archive, 'missing');
  if (found.etag !== located.archive.etag) throw unreadable(located.archive, 'changed');
  if (found.cold) throw unreadable(located.archive, 'cold');
  return located;
}

/** Reads a range of an archive or an index, and fails if the object's ETag has changed. */
export function readPinned(
  objects: Objects,
  object: PinnedObject,
  range: Range,
): AsyncGenerator<Buffer> {
  return readRanges(objects, object, range, (reason) => unreadable(object, reason));
}

function unreadable(object: ObjectName, reason: Unavailable): PartwiseError {
  const code = reason === 'changed' ? 'SOURCE_CHANGED' : 'SOURCE_FAILED';
  return new PartwiseError(code, `${formatAddress(object)} ${WHAT_HAPPENED[reason]}`);
}

/** `archive` has an `etag` if it is a volume that a catalogue led to. */
async function search(
  objects: Objects,
  archive: ObjectName & { etag?: string },
  name: string,
): Promise<Located | undefined> {
  const index = { bucket: archive.bucket, key: indexKeyOf(archive.key) };
  const quoted = JSON.stringify(name);
  const isCandidate = mayName(name);
  let header: ReturnType<typeof parseHeader> | undefined;
  let number = 0;
  try {
    for await (const text of linesOf(objects, index)) {
      number++;
      if (!header) {
        header = parseHeader(text);
        const etag = isCatalogue(header) ? undefined : header.etag;
        if (archive.etag && etag !== archive.etag) throw unreadable(archive, 'changed');
      } else if (isCatalogue(header)) {
        const { volume, etag, names } = parseVolume(text);
        if (name < names[0] || name > names[1]) continue;
        const key = volumeKeyOf(archive.key, volume, header.archive);
        const located = await search(objects, { ...archive, key, etag }, name);
        if (located) return located;
      } else if (isCandidate(text)) {
        const line = parseMember(text, header);
        if (line.name !== name) continue;
        const { etag } = header;
        if (!('skipped' in line)) return { archive: { ...archive, etag }, line };
        const message = `${quoted} was left out of ${formatAddress(archive)}: it was ${line.skipped}.`;
        throw new PartwiseError('SOURCE_FAILED', message);
      }
    }
    return undefined;
  } catch (error) {
    if (!(error instanceof IndexLineError)) throw error;
    const where = number > 1 ? `Line ${number} of ` : '';
    throw new PartwiseError('SOURCE_FAILED', `${where}${formatAddress(index)} ${error.message}.`);
  }
}

/** Yields at least one line. An empty file or an overlong line gives an empty one. */
async function* linesOf(objects: Objects, index: ObjectName): AsyncGenerator<string> {
  const found = await objects.head(index);
  if (!found) {
    const advice = 'Check the name. Only an archive that Partwise packed has an index.';
    throw new PartwiseError('SOURCE_FAILED', `${formatAddress(index)} does not exist. ${advice}`);
  }
  if (found.size === 0) return yield '';
  const decoder = new TextDecoder();
  let rest = '';
  const range = { start: 0, end: found.size };
  for await (const chunk of readPinned(objects, { ...index, etag: found.etag }, range)) {
    const lines = (rest + decoder.decode(chunk, { stream: true })).split('\n');
    rest = lines.pop() ?? '';
    yield* lines;
    if (rest.length > MAX_LINE_LENGTH) return yield '';
  }
  if (rest) yield rest;
}
