import { crc32 } from 'node:zlib';
import type { Attempt } from '../../lib/core/attempt.js';
import { PartwiseError } from '../../lib/core/errors.js';
import type { Retrier, RunOptions } from '../../lib/core/retry.js';
import type { Copier } from '../../lib/engine/copying/copier.js';
import type { Staging, TemporaryObject } from '../../lib/engine/copying/staging.js';
import type { OpenUpload } from '../../lib/engine/store.js';
import { Bucket, type Commit, refusal } from './bucket.js';
import type { SimulatedInput } from './input.js';
import type { Link } from './link.js';

/** The key of one temporary object, which outlives every run. */
export class StagedKey extends Bucket {
  /** The uploads here that their run got to know of. */
  readonly known = new Set<string>();

  constructor(
    readonly uploadId: string,
    readonly link: Link,
  ) {
    super();
  }

  get holdsAnything(): boolean {
    return this.commits.length > 0 || [...this.uploads.keys()].some((id) => this.known.has(id));
  }
}

/** One run's way to the staging place, over its link. */
export function stagingOf(keys: StagedKey[], link: Link, retrier: Retrier): Staging {
  const request = (act: () => unknown, options: RunOptions) =>
    retrier.run((attempt) => link.request(attempt, act), options);
  return {
    name: 'staging',
    pieceSize: 3,
    objectFor(upload, number) {
      const key = new StagedKey(upload.id, link);
      keys.push(key);
      return temporaryObject(key, upload, number);
    },
    tryOut: (options) => request(() => undefined, options).then(() => undefined),
    async sweep({ id }, options) {
      // Taken now: the real sweep removes only what it has listed.
      const ours = keys.filter((key) => key.uploadId === id);
      await request(() => ours.forEach((key) => key.uploads.clear()), options);
      await request(() => ours.forEach((key) => key.commits.splice(0)), options);
    },
  };
}

function temporaryObject(
  key: StagedKey,
  main: OpenUpload,
  number: number,
): TemporaryObject<Commit> {
  const { link } = key;
  const unused = () => Promise.reject(new Error('Staging has no use for this request.'));
  return {
    store: {
      put: unused,
      listParts: unused,
      async create(attempt) {
        const upload = await link.request(attempt, () => key.create());
        key.known.add(upload.id);
        return upload;
      },
      async putPart(upload, piece, body, attempt) {
        link.sentParts.add(number);
        const act = (bytes: Buffer) => key.putPart(upload, piece, bytes);
        const etag = await link.request(attempt, act, { body });
        return { number: piece, size: body.size, crc32: body.crc32, etag };
      },
      complete: (upload, content, attempt) =>
        link.request(attempt, () => key.complete(upload, content, link, false)),
      find: (content, attempt) =>
        link.request(attempt, () => key.find(content.upload!.token, content), { changes: false }),
      abort: ({ id }, attempt) => link.request(attempt, () => key.uploads.delete(id)),
    },
    async copyToPart(_, content, attempt) {
      const etag = await link.request(attempt, () => {
        const object = key.commits.at(-1);
        if (!object) throw refusal(404, 'NoSuchKey', 'give-up');
        return link.bucket.putPart(main, number, object.bytes);
      });
      return { number, size: content.size, crc32: content.crc32, etag };
    },
    remove: (_, attempt) => link.request(attempt, () => void key.commits.splice(0)),
  };
}

/** The store refuses a share of the copies, and all of them once the source has been replaced. */
export function copierOf(input: SimulatedInput, link: Link, refusals: number): Copier {
  return {
    copyPart: (upload, number, { offset, size }, attempt: Attempt) =>
      link.request(attempt, () => {
        if (input.wasEdited || link.process.chance.odds(refusals)) return undefined;
        const bytes = input.bytes.subarray(offset, offset + size);
        const etag = link.bucket.putPart(upload, number, bytes);
        return { number, size, crc32: crc32(bytes), etag };
      }),
    async checkUnchanged(attempt) {
      const wasEdited = await link.request(attempt, () => input.wasEdited, { changes: false });
      if (wasEdited) throw new PartwiseError('SOURCE_CHANGED', 'The object was replaced.');
    },
  };
}
