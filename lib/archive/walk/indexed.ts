import { MiB } from '../../core/units.js';
import { WINDOW_BYTES } from '../../download/reader.js';
import { checkCrc } from '../read/content.js';
import { IndexFile } from '../read/index-file.js';
import { indexedMember } from '../read/member.js';
import { unreadable } from '../read/pinned.js';
import type { Selection } from '../read/selection.js';
import type { ReadSession } from '../read/session.js';
import { type Located, selectedLines, type Unreadable, type Volume } from '../read/volumes.js';
import { formatAddress } from '../../s3/address.js';
import type { Entry, Observer } from './entry.js';
import { Md5Check } from './md5-check.js';
import { MAX_SMALL_BYTES, type Read, withContent } from './runs.js';

const MIN_WINDOW_BYTES = 4 * MiB;

/** The selected members of an archive that has an index. */
export async function* indexedEntries(
  session: ReadSession,
  index: IndexFile,
  selection: Selection,
  observer: Observer,
): AsyncGenerator<Entry | Unreadable> {
  const { objects, archive } = session;
  const md5Check = new Md5Check(session);

  async function* readable(): AsyncGenerator<Located | Unreadable | (Entry & { name: string })> {
    let refused: Volume | undefined;
    for await (const it of selectedLines(objects, archive, index, selection)) {
      if ('error' in it) yield it;
      else if ('skipped' in it.line) {
        yield { name: it.line.name, member: indexedMember(it), content: async function* () {} };
      } else {
        const { volume, line } = it;
        const isUnproven = volume.isCopy && line.crc32 === undefined;
        if (!volume.isCold && !isUnproven) yield { volume, line };
        else if (volume !== refused) {
          refused = volume;
          const error = unreadable(volume.object, volume.isCold ? 'cold' : 'changed');
          yield { name: formatAddress(volume.object), error };
        }
      }
    }
  }

  function entryOf({ read, ...located }: Located & { read: Read }): Entry {
    const { volume, line } = located;
    const window = Math.min(Math.max(line.size, MIN_WINDOW_BYTES), WINDOW_BYTES);
    const hasCrc = line.crc32 !== undefined || volume.header.archive !== 'tar';
    let unread = line.size;
    return {
      member: indexedMember(located),
      volume,
      ...(line.size > MAX_SMALL_BYTES && { windowBytes: window }),
      async *content() {
        const chunks = hasCrc
          ? checkCrc(read(window), located)
          : md5Check.check(read(window), located, () => observer.onUnchecked(line.name));
        for await (const chunk of chunks) {
          unread -= chunk.length;
          observer.onRead(chunk.length);
          yield chunk;
        }
      },
      onSettled: () => observer.onRead(unread),
    };
  }

  // Whatever fails in the second pass fails in the first too, which reports it.
  if (observer.onTotal) totalOf(session, selection).then(observer.onTotal, () => undefined);
  for await (const it of withContent(objects, readable())) yield 'read' in it ? entryOf(it) : it;
}

async function totalOf({ objects, archive }: ReadSession, selection: Selection): Promise<number> {
  const index = await IndexFile.open(objects, archive);
  let total = 0;
  for await (const it of index ? selectedLines(objects, archive, index, selection) : []) {
    if ('line' in it && 'size' in it.line) total += it.line.size;
  }
  return total;
}
