import { PartwiseError } from '../../core/errors.js';
import { MiB } from '../../core/units.js';
import type { PinnedObject } from '../../download/ranges.js';
import { type Address, formatAddress } from '../../s3/address.js';
import type { Objects } from '../../s3/read/objects.js';
import {
  type CatalogueHeader,
  type IndexHeader,
  IndexLineError,
  isCatalogue,
  MAX_LINE_LENGTH,
  parseHeader,
} from '../formats/member-index.js';
import { indexKeyOf } from '../names.js';
import { readPinned } from './pinned.js';

const WINDOW_BYTES = 4 * MiB;

/** An index or a catalogue, whose header has been read. */
export class IndexFile {
  #number = 1;

  private constructor(
    readonly address: Address,
    readonly header: IndexHeader | CatalogueHeader,
    private readonly texts: AsyncGenerator<string>,
  ) {}

  /** Nothing if the archive has no index. */
  static async open(objects: Objects, archive: Address): Promise<IndexFile | undefined> {
    const address = { bucket: archive.bucket, key: indexKeyOf(archive.key) };
    const found = await objects.head(address);
    if (!found) return undefined;
    const texts = linesOf(objects, { ...address, etag: found.etag }, found.size);
    try {
      return new IndexFile(address, parseHeader((await texts.next()).value ?? ''), texts);
    } catch (error) {
      await texts.return(undefined);
      throw located(error, formatAddress(address));
    }
  }

  /** The lines after the header, but for those of which `parse` makes nothing. It can be read once. */
  async *lines<Line>(parse: (text: string) => Line | undefined): AsyncGenerator<Line> {
    const { header, address } = this;
    try {
      for await (const text of this.texts) {
        this.#number++;
        const line = parse(text);
        if (line) yield line;
      }
    } catch (error) {
      throw located(error, `Line ${this.#number} of ${formatAddress(address)}`);
    }
    const stated = isCatalogue(header) ? header.volumes : header.members + header.skipped;
    if (this.#number - 1 === stated) return;
    const message = `is damaged: it lists ${this.#number - 1} entries, but its header says ${stated}`;
    throw located(new IndexLineError(message), formatAddress(address));
  }

  async close(): Promise<void> {
    await this.texts.return(undefined);
  }
}

function located(error: unknown, where: string): unknown {
  if (!(error instanceof IndexLineError)) return error;
  return new PartwiseError('SOURCE_FAILED', `${where} ${error.message}.`);
}

/** An overlong line gives an empty one, which nothing can parse. */
async function* linesOf(
  objects: Objects,
  index: PinnedObject,
  size: number,
): AsyncGenerator<string> {
  if (size === 0) return;
  const decoder = new TextDecoder();
  let rest = '';
  for await (const chunk of readPinned(objects, index, { start: 0, end: size }, WINDOW_BYTES)) {
    const lines = (rest + decoder.decode(chunk, { stream: true })).split('\n');
    rest = lines.pop() ?? '';
    yield* lines;
    if (rest.length > MAX_LINE_LENGTH) return yield '';
  }
  if (rest) yield rest;
}
