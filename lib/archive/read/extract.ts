import { Readable } from 'node:stream';
import { PartwiseError } from '../../core/errors.js';
import { formatAddress } from '../../s3/address.js';
import { checkValue, NAME } from '../../upload/rules.js';
import { filled } from '../foreign/open.js';
import type { TarEntry } from '../foreign/read-tar.js';
import type { MemberLine } from '../formats/member-index.js';
import { placeOf } from '../formats/place.js';
import { checkCrc, readMember } from './content.js';
import { openForeign } from './foreign.js';
import { IndexFile } from './index-file.js';
import { unreadable } from './pinned.js';
import { oneMember, plainName } from './selection.js';
import { type ArchiveReadOptions, checkReadOptions, ReadSession } from './session.js';
import { selectedLines } from './volumes.js';

export interface ExtractOptions extends ArchiveReadOptions {
  /** The name in the archive, as tar and the index list it. */
  member: string;
}

/** A member's bytes, and its line of the index. Read it to its end, or destroy it. */
export type Extracted = Readable & { member: MemberLine };

interface Found {
  line: MemberLine;
  content: AsyncGenerator<Buffer>;
}

/**
 * Reads one member of an archive, by range. It resolves once the member is found in the index, and
 * the archive's ETag is found to match the index. A tar without an index is read from its start.
 */
export async function extract(options: ExtractOptions): Promise<Extracted> {
  checkReadOptions(options, { member: NAME });
  const { member } = options;
  checkValue('member', member, NAME);

  const session = await ReadSession.open(options);
  try {
    const index = await IndexFile.open(session.objects, session.archive);
    const found = await (index ? lookUp(session, index, member) : scan(session, member));
    return Object.assign(
      streamOf(found.content, () => session.close()),
      { member: found.line },
    );
  } catch (error) {
    session.close();
    throw error;
  }
}

async function lookUp(session: ReadSession, index: IndexFile, name: string): Promise<Found> {
  const { objects, archive } = session;
  const [address, quoted] = [formatAddress(archive), JSON.stringify(name)];
  for await (const it of selectedLines(objects, archive, index, oneMember(name))) {
    if ('error' in it) throw it.error;
    const { volume, line } = it;
    if ('skipped' in line)
      throw failed(`${quoted} was left out of ${address}: it was ${line.skipped}.`);
    // The bytes are handed on before their CRC is known, so a copy is not good enough here.
    if (volume.isCopy) throw unreadable(volume.object, 'changed');
    if (volume.isCold) throw unreadable(volume.object, 'cold');
    // Refuses what this Node cannot decompress.
    placeOf(line);
    return { line, content: checkCrc(readMember(objects, { volume, line }), { volume, line }) };
  }
  const listed = `They are listed in ${formatAddress(index.address)}.`;
  throw failed(`${address} has no member named ${quoted}. ${listed}`);
}

async function scan(session: ReadSession, name: string): Promise<Found> {
  const { archive } = session;
  const [address, quoted] = [formatAddress(archive), JSON.stringify(name)];
  const tar = await openForeign(session);
  const entries = tar.entries();
  async function findNext(): Promise<TarEntry | undefined> {
    for (let next; !(next = await entries.next()).done;) {
      if (plainName(next.value.name) === plainName(name)) return next.value;
    }
    return undefined;
  }

  const entry = await findNext();
  if (!entry) throw failed(`${address} has no member named ${quoted}.`);
  if (entry.type !== 'file' && entry.type !== 'directory') {
    const what = entry.link ? `a link to ${JSON.stringify(entry.link)}` : 'a special file';
    throw failed(`${quoted} in ${address} has no content: it is ${what}.`);
  }
  /** Only the tar's end shows that it is undamaged, and that no later member supersedes this one. */
  async function* content({ content }: TarEntry): AsyncGenerator<Buffer> {
    yield* filled(content);
    if (!(await findNext())) return;
    throw failed(
      `${address} has ${quoted} again, and this was the first. Restore it to get the last.`,
    );
  }
  const { offset, size } = entry;
  const line = {
    ...archive,
    name: entry.name,
    path: plainName(name),
    offset,
    size,
    etag: tar.found.etag,
  };
  return { line, content: content(entry) };
}

const failed = (message: string): PartwiseError => new PartwiseError('SOURCE_FAILED', message);

/** Unlike `Readable.from`, it closes as soon as it is destroyed, and not after the read under way. */
function streamOf(chunks: AsyncGenerator<Buffer>, close: () => void): Readable {
  return new Readable({
    read() {
      chunks.next().then(
        ({ done, value }) => this.push(done ? null : value),
        (error: Error) => this.destroy(error),
      );
    },
    destroy(error, done) {
      close();
      const finish = (): void => done(error);
      chunks.return(undefined).then(finish, finish);
    },
  });
}
