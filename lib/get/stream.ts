import { Readable } from 'node:stream';
import { KiB } from '../core/units.js';
import { onAbort } from '../core/waiting.js';
import { objectRemote } from '../download/object.js';
import { objectOf } from './object.js';
import { checkGetOptions, type DownloadStreamOptions, OWN_MEMORY, READ_RULES } from './options.js';
import { CheckedRead, DownloadScope, type ReadResult } from './read.js';

/** The reader keeps what it is given, so each chunk is a copy. Small ones are cheap to allocate. */
const CHUNK_BYTES = 256 * KiB;

/** An object's bytes. Read it to its end, or destroy it. */
export type DownloadStream = Readable & {
  /** Set just before `end`. */
  result: ReadResult | undefined;
};

/**
 * The bytes of one version of an object, as they are stored. A wrong checksum is an error in place of
 * the last bytes and `end`. No request is made until the stream is read.
 */
export function createDownloadStream(options: DownloadStreamOptions): DownloadStream {
  checkGetOptions(options, 'createDownloadStream', { ...READ_RULES, maxMemory: OWN_MEMORY });
  const scope = new DownloadScope(options.signal);
  let read: CheckedRead | undefined;
  let unread: Buffer | undefined;

  async function next(): Promise<Buffer | null> {
    const { signal } = scope;
    read ??= await CheckedRead.open(
      objectRemote(await objectOf(options, signal), 'download'),
      options,
      signal,
    );
    if (!unread?.length) unread = await read.next();
    if (!unread) stream.result = read.result;
    const chunk = unread ? Buffer.from(unread.subarray(0, CHUNK_BYTES)) : null;
    unread = unread?.subarray(CHUNK_BYTES);
    return chunk;
  }

  const readable = new Readable({
    read() {
      next().then(
        (chunk) => this.push(chunk),
        (error: Error) => this.destroy(error),
      );
    },
    destroy(error, done) {
      scope.dispose();
      done(error);
    },
  });
  const stream: DownloadStream = Object.assign(readable, { result: undefined });
  onAbort(scope.signal, () => stream.destroy(scope.signal.reason as Error));
  return stream;
}
