import { randomBytes } from 'node:crypto';
import { mapLimited } from '../core/limiter.js';
import { MiB } from '../core/units.js';
import { checkPlace, formatAddress, type Place } from '../s3/address.js';
import { Bucket } from '../s3/bucket.js';
import { checkKey } from '../s3/limits.js';
import { RetryingClient } from '../s3/request/retrying-client.js';
import { writeDelayMs } from '../s3/write-interval.js';
import { Checkpoint, type CheckpointContext } from './checkpoint.js';
import { StoredJournal } from './journal.js';
import { HEAD_BYTES, type Storage } from './storage.js';

/** An object cannot be appended to, so each save writes its page again. This bounds what that costs. */
const LINES_PER_PAGE = 100;
const PAGE_BYTES = MiB;
const PAGE_NAME = /^[\da-f]{16}$/;
/** Removal follows a success or a cancel, and neither should wait out an outage for it. */
const REMOVAL = { maxAttempts: 3 };

/** Saves an upload's progress in S3: at `key`, and under `key.pages/`. Success removes both. */
export function s3Checkpoint(place: Place): Checkpoint {
  checkPlace(place, 's3Checkpoint');
  checkKey(newPage(place.key).key);
  const { client, bucket, key } = place;
  return new Checkpoint(
    (context) => new StoredJournal(new S3Storage({ client, bucket, key }, context), context),
  );
}

/** A page has a random name and one writer, so two runs never overwrite each other's lines. */
class S3Storage implements Storage {
  readonly name: string;
  readonly #key: string;
  readonly #objects: Bucket;
  readonly #removal: Bucket;
  /** This run's pages that have room. */
  #pages: Page[] = [];

  constructor({ client, bucket, key }: Place, { retrier, signal }: CheckpointContext) {
    this.name = formatAddress({ bucket, key });
    this.#key = key;
    this.#objects = new Bucket(new RetryingClient(client, retrier, { signal }), bucket);
    this.#removal = new Bucket(new RetryingClient(client, retrier, REMOVAL), bucket);
  }

  readHead(purpose?: 'removal'): Promise<string> {
    return readText(purpose ? this.#removal : this.#objects, this.#key, HEAD_BYTES);
  }

  async readLines(): Promise<string[]> {
    const keys = await this.#pageKeys(this.#objects);
    const pages = await mapLimited(keys, (key) => readText(this.#objects, key, PAGE_BYTES));
    return pages.flatMap((page) => page.split('\n'));
  }

  async checkWritable(): Promise<void> {
    const { key } = newPage(this.#key);
    await this.#write(key, '\n');
    await this.#removal.remove(key);
  }

  async reset(header: string): Promise<void> {
    await this.#removePages(this.#objects);
    await this.#write(this.#key, `${header}\n`);
    this.#pages = [];
  }

  async append(lines: string[]): Promise<void> {
    for (const rest = [...lines]; rest.length > 0;) {
      const page = this.#writablePage();
      page.lines.push(...rest.splice(0, LINES_PER_PAGE - page.lines.length));
      await this.#write(page.key, `${page.lines.join('\n')}\n`);
    }
  }

  /** The header goes last, so that whatever a crash leaves is found by the next run. */
  async remove(): Promise<void> {
    await this.#removePages(this.#removal);
    await this.#removal.remove(this.#key);
  }

  /** Where a key takes only one write a second, saves take turns on several pages, and never wait. */
  #writablePage(): Page {
    this.#pages = this.#pages.filter(({ lines }) => lines.length < LINES_PER_PAGE);
    const ready = this.#pages.find(({ key }) => writeDelayMs(this.#objects.at(key)) === 0);
    if (ready) return ready;
    const page = newPage(this.#key);
    this.#pages.push(page);
    return page;
  }

  async #write(key: string, text: string): Promise<void> {
    await this.#objects.write(key, Buffer.from(text), { md5Only: true });
  }

  async #removePages(objects: Bucket): Promise<void> {
    await mapLimited(await this.#pageKeys(objects), (key) => objects.remove(key));
  }

  async #pageKeys(objects: Bucket): Promise<string[]> {
    const prefix = pagesOf(this.#key);
    const keys: string[] = [];
    for await (const page of objects.pages(prefix)) keys.push(...page.map(({ key }) => key));
    return keys.filter((key) => PAGE_NAME.test(key.slice(prefix.length)));
  }
}

interface Page {
  key: string;
  lines: string[];
}

/** Empty if there is no such object. */
async function readText(objects: Bucket, key: string, maxBytes: number): Promise<string> {
  return (await objects.read(key, maxBytes))?.body.toString() ?? '';
}

function pagesOf(key: string): string {
  return `${key}.pages/`;
}

function newPage(key: string): Page {
  return { key: pagesOf(key) + randomBytes(8).toString('hex'), lines: [] };
}
