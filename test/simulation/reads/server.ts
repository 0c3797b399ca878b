import { Readable } from 'node:stream';
import type { Attempt } from '../../../lib/core/attempt.js';
import { StoreError } from '../../../lib/core/errors.js';
import { changed, type Remote, type Reply, type Wanted } from '../../../lib/download/remote.js';
import type { Chance } from '../chance.js';
import type { Process } from '../time.js';

export const MISANSWERS = ['whole', 'late', 'short', 'long', 'overrun', 'no version'] as const;

export interface Traits {
  replyMs: number;
  /** For one connection, and for all of them together. */
  bytesPerMs: number;
  linkBytesPerMs?: number;
  chunkBytes: number;
  lacks?: 'ranges' | 'version';
  /** More open replies than this get a status, or wait in silence. */
  slots?: { count: number; beyond: 403 | 429 | 503 | 'silence' };
  /** Requests after this many get a 403. */
  uses?: number;
  /** What it does with the range of an extra request, from that request on. */
  misanswer?: { how: (typeof MISANSWERS)[number]; from: number };
  /** The number of the request before which the content is replaced. */
  changesAt?: number;
  /** The share of requests that fail, are cut, or stall. */
  faults?: number;
  statesLength?: boolean;
}

/** A file server on a simulated link. */
export class Server implements Remote {
  readonly name = 'the file';
  readonly address = 'the file';
  readonly mayExpire = true;
  readonly requests: Wanted[] = [];
  readonly open = new Set<Readable>();
  mostOpen = 0;
  onRequest: (wanted: Wanted) => unknown = () => {};

  constructor(
    readonly content: Buffer,
    readonly traits: Traits,
    readonly clock: Process,
    readonly chance: Chance,
  ) {}

  get hasChanged() {
    return this.requests.length >= (this.traits.changesAt ?? Infinity);
  }

  async request(wanted: Wanted, attempt: Attempt): Promise<Reply> {
    const { replyMs, slots, uses = Infinity, lacks, faults = 0, misanswer } = this.traits;
    const number = this.requests.push(wanted);
    const { hasChanged } = this;
    this.onRequest(wanted);
    await this.clock.sleep(replyMs);
    attempt.signal.throwIfAborted();
    if (number > uses) throw refusal(403);
    if (slots && this.open.size >= slots.count) {
      if (slots.beyond === 'silence') return new Promise(() => {});
      throw refusal(slots.beyond);
    }
    const fault = this.chance.odds(faults) && this.chance.pick('status', 'cut', 'end', 'stall');
    if (fault === 'status') throw refusal(500);
    if (hasChanged && wanted.isExtra && this.chance.odds(0.5)) throw changed(this.name);

    const content = hasChanged ? Buffer.from(this.content.map((it) => ~it)) : this.content;
    const how = wanted.isExtra && number >= (misanswer?.from ?? Infinity) && misanswer?.how;
    const size = content.length;
    let { start, end = size } = wanted;
    if (lacks === 'ranges' || how === 'whole') [start, end] = [0, size];
    if (how === 'late') start++;
    if (how === 'short') end--;
    if (how === 'long') end = size;
    // It names the right range, and sends the whole file.
    const bytes = how === 'overrun' && wanted.end ? content : content.subarray(start, end);
    return {
      body: this.#send(bytes, fault),
      ...{ start, end, size, hasRanges: lacks !== 'ranges' },
      length: this.traits.statesLength === false ? undefined : bytes.length,
      version: lacks === 'version' || how === 'no version' ? undefined : `${hasChanged}`,
    };
  }

  #send(bytes: Buffer, fault: false | 'cut' | 'end' | 'stall'): Readable {
    const { bytesPerMs, linkBytesPerMs = Infinity, chunkBytes } = this.traits;
    // A body that is too long and then ends just right would be a lie that no client can detect.
    if (fault === 'end' && this.traits.misanswer?.how === 'overrun') fault = 'cut';
    const last = fault ? this.chance.between(0, Math.max(bytes.length - 1, 0)) : bytes.length;
    const sending = this.#sending;
    let sent = 0;
    const body = new Readable({
      highWaterMark: chunkBytes,
      read: () => {
        if (sent === last && fault === 'cut') return void body.destroy(new Error('reset'));
        if (sent === last) return void (fault === 'stall' || body.push(null));
        const chunk = bytes.subarray(sent, (sent = Math.min(sent + chunkBytes, last)));
        const rate = Math.min(bytesPerMs, linkBytesPerMs / sending.add(body).size);
        void this.clock.sleep(chunk.length / rate).then(() => {
          sending.delete(body);
          body.push(chunk);
        });
      },
      destroy: (error, done) => {
        this.open.delete(body);
        done(error);
      },
    });
    this.mostOpen = Math.max(this.mostOpen, this.open.add(body).size);
    return body;
  }

  readonly #sending = new Set<Readable>();
}

function refusal(status: number) {
  const remedy = status === 403 ? 'give-up' : 'retry';
  return new StoreError('SOURCE_FAILED', `${status}`, { remedy, reason: `${status}`, status });
}
