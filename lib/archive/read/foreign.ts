import { PartwiseError } from '../../core/errors.js';
import { formatAddress } from '../../s3/address.js';
import type { ObjectHead } from '../../s3/read/head.js';
import { openTar } from '../foreign/open.js';
import type { TarEntry } from '../foreign/read-tar.js';
import { indexKeyOf, volumeKeyOf } from '../names.js';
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
  if (!found) throw await noSuchArchive(session);
  if (found.cold) throw unreadable(archive, 'cold');

  async function* stored(onRead?: (bytes: number) => void): AsyncGenerator<Buffer> {
    for await (const chunk of session.download(archive) as AsyncIterable<Buffer>) {
      onRead?.(chunk.length);
      yield chunk;
    }
  }
  return { found, entries: (onRead) => openTar(stored(onRead), formatAddress(archive)) };
}

/** An archive in volumes has no object at its own key, and without its catalogue it is not found. */
export async function noSuchArchive({ archive, objects }: ReadSession): Promise<PartwiseError> {
  const indexKey = indexKeyOf(archive.key);
  const first = { ...archive, key: volumeKeyOf(archive.key, 1) };
  const rest = (await objects.head(first))
    ? `but the volume ${formatAddress(first)} does. Without the catalogue ${indexKey}, name each volume in turn. Nothing then shows that all are there`
    : `and nor does ${indexKey}. Check the name`;
  return new PartwiseError('SOURCE_FAILED', `${formatAddress(archive)} does not exist, ${rest}.`);
}
