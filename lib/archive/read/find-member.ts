import { PartwiseError } from '../../core/errors.js';
import { KiB } from '../../core/units.js';
import type { PinnedObject } from '../../download/ranges.js';
import { formatAddress, type ObjectName } from '../../s3/address.js';
import type { Objects } from '../../s3/read/objects.js';
import {
  IndexFlaw,
  type MemberLine,
  parseHeader,
  parseMember,
  parseVolume,
} from '../formats/member-index.js';
import { indexKeyOf, volumeKeyOf } from '../names.js';
import { readPinned, unreadable } from './pinned.js';

/** Far more than any line that we write. */
const MAX_LINE_LENGTH = 64 * KiB;

/** A member, and the archive or volume that holds it. */
export interface Located {
  archive: PinnedObject;
  line: MemberLine;
}

/** Looks a name up in an archive's index, and checks that the archive is as the index knows it. */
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

/** `archive` has an `etag` if it is a volume that a catalogue led to. */
async function search(
  objects: Objects,
  archive: ObjectName & { etag?: string },
  name: string,
): Promise<Located | undefined> {
  const index = { bucket: archive.bucket, key: indexKeyOf(archive.key) };
  const quoted = JSON.stringify(name);
  let header: ReturnType<typeof parseHeader> | undefined;
  let number = 0;
  try {
    for await (const text of linesOf(objects, index)) {
      number++;
      if (!header) {
        header = parseHeader(text);
        const etag = header === 'catalogue' ? undefined : header.etag;
        if (archive.etag && etag !== archive.etag) throw unreadable(archive, 'changed');
      } else if (header === 'catalogue') {
        const { volume, etag, names } = parseVolume(text);
        if (name < names[0] || name > names[1]) continue;
        const key = volumeKeyOf(archive.key, volume);
        const located = await search(objects, { ...archive, key, etag }, name);
        if (located) return located;
      } else if (text.includes(quoted)) {
        const line = parseMember(text, header);
        if (line.name !== name) continue;
        if (!('skipped' in line)) return { archive: { ...archive, etag: header.etag }, line };
        const message = `${quoted} was left out of ${formatAddress(archive)}: it was ${line.skipped}.`;
        throw new PartwiseError('SOURCE_FAILED', message);
      }
    }
    return undefined;
  } catch (error) {
    if (!(error instanceof IndexFlaw)) throw error;
    const where = number > 1 ? `Line ${number} of ` : '';
    throw new PartwiseError('SOURCE_FAILED', `${where}${formatAddress(index)} ${error.message}.`);
  }
}

/** There is at least one. */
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
