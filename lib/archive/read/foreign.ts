import { PartwiseError } from '../../core/errors.js';
import { formatAddress } from '../../s3/address.js';
import type { ObjectHead } from '../../s3/read/head.js';
import { openTar } from '../foreign/open.js';
import type { TarEntry } from '../foreign/read-tar.js';
import { indexKeyOf } from '../names.js';
import { unreadable } from './pinned.js';
import type { ReadSession } from './session.js';

export interface ForeignTar {
  found: ObjectHead;
  /** Reads it, and tells `onRead` of the stored bytes. */
  entries(onRead?: (bytes: number) => void): AsyncGenerator<TarEntry>;
}

/** Looks for an archive that is to be read without an index. */
export async function openForeign(session: ReadSession): Promise<ForeignTar> {
  const { archive, objects } = session;
  const found = await objects.head(archive);
  if (!found) throw noSuchArchive(session);
  if (found.cold) throw unreadable(archive, 'cold');

  async function* stored(onRead?: (bytes: number) => void): AsyncGenerator<Buffer> {
    for await (const chunk of session.download(archive) as AsyncIterable<Buffer>) {
      onRead?.(chunk.length);
      yield chunk;
    }
  }
  return { found, entries: (onRead) => openTar(stored(onRead), formatAddress(archive)) };
}

export function noSuchArchive({ archive }: ReadSession): PartwiseError {
  const message = `${formatAddress(archive)} does not exist, and nor does ${indexKeyOf(archive.key)}. Check the name.`;
  return new PartwiseError('SOURCE_FAILED', message);
}
