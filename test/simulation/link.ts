import { crc32 } from 'node:zlib';
import type { Attempt } from '../../lib/core/attempt.js';
import { StoreError } from '../../lib/core/errors.js';
import type { Body, Content, ListedPart, OpenUpload, Store } from '../../lib/engine/store.js';
import { type Bucket, type Commit, refusal } from './bucket.js';
import type { Process } from './time.js';

const never = () => new Promise<never>(() => undefined);
const broken = (reason: string, unreached = false) =>
  new StoreError('STORE_FAILED', `${reason}.`, { remedy: 'retry', reason, unreached });

/** What can befall a request before the store acts on it. */
const BEFORE = {
  unreachable: () => broken('ECONNREFUSED', true),
  reset: () => broken('ECONNRESET'),
  throttled: () => refusal(503, 'SlowDown', 'slow-down'),
  silence: undefined,
};
const MISHAPS = [
  ...(Object.keys(BEFORE) as (keyof typeof BEFORE)[]),
  ...(['dropped', 'lostReply', 'silentReply', 'failsAfterwards', 'landsLate'] as const),
];

export interface Weather {
  /** The share of requests that meet a mishap, and the share of commits. */
  mishaps: number;
  commitMishaps: number;
  denials: number;
  /** Whether we lack the permission to look at the object. */
  blind: boolean;
  ifNotExists: boolean;
}

/** One run's way to the bucket, over a network that fails. It notes what the run was told. */
export class Link implements Store<Commit> {
  isDown = false;
  requests = 0;
  hasTriedToCommit = false;
  versionsAtLastLook = 0;
  readonly known = new Set<string>();
  readonly triedToAbort = new Set<string>();
  readonly sentParts = new Set<number>();
  listed: ListedPart[] | undefined;
  /** The times at which a buffer was seen to have changed while its request was alive. */
  readonly corruptions: number[] = [];

  constructor(
    readonly bucket: Bucket,
    readonly process: Process,
    readonly weather: Weather,
    readonly token: string,
  ) {}

  put(body: Body, attempt: Attempt) {
    const { bucket, token, weather } = this;
    this.hasTriedToCommit = true;
    const act = (bytes: Buffer) => bucket.put({ bytes, token, writer: this }, weather.ifNotExists);
    return this.request(attempt, act, { body, mishaps: weather.commitMishaps });
  }

  async create(attempt: Attempt) {
    const upload = await this.request(attempt, () => this.bucket.create());
    this.known.add(upload.id);
    return upload;
  }

  async putPart(upload: OpenUpload, number: number, body: Body, attempt: Attempt) {
    this.sentParts.add(number);
    const act = (bytes: Buffer) => this.bucket.putPart(upload, number, bytes);
    const etag = await this.request(attempt, act, { body });
    return { number, size: body.size, crc32: body.crc32, etag };
  }

  async listParts(upload: OpenUpload, attempt: Attempt) {
    this.known.add(upload.id);
    const act = () => this.bucket.listParts(upload);
    return (this.listed = await this.request(attempt, act, { changes: false }));
  }

  complete(upload: OpenUpload, content: Content, attempt: Attempt) {
    this.hasTriedToCommit = true;
    const act = () => this.bucket.complete(upload, content, this, this.weather.ifNotExists);
    return this.request(attempt, act, { mishaps: this.weather.commitMishaps });
  }

  find(content: Content, attempt: Attempt) {
    const token = content.upload?.token ?? this.token;
    // A put with no condition carries no token, so it cannot be recognised.
    const isBlind = this.weather.blind || !(content.upload || this.weather.ifNotExists);
    const act = () => {
      this.versionsAtLastLook = this.bucket.commits.length;
      return isBlind ? 'unknown' : this.bucket.find(token, content);
    };
    return this.request(attempt, act, { changes: false });
  }

  abort({ id }: OpenUpload, attempt: Attempt) {
    this.triedToAbort.add(id);
    return this.request(attempt, () => this.bucket.uploads.delete(id));
  }

  /** Makes any request over this link. `act` is what the store does with it. */
  async request<T>(
    attempt: Attempt,
    act: (bytes: Buffer) => T,
    { body, changes = true, mishaps }: { body?: Body; changes?: boolean; mishaps?: number } = {},
  ): Promise<T> {
    const { chance, timeline } = this.process;
    await attempt.ready();
    this.requests++;
    const mishap = chance.odds(mishaps ?? this.weather.mishaps) ? chance.pick(...MISHAPS) : 'none';
    if (changes && !body) attempt.delivered();
    const bytes = body ? await this.#receive(body, attempt) : Buffer.alloc(0);

    if (this.isDown || mishap in BEFORE || chance.odds(this.weather.denials)) {
      await this.#travel(attempt);
      if (mishap === 'silence') return never();
      const fault = BEFORE[this.isDown ? 'unreachable' : (mishap as keyof typeof BEFORE)];
      throw fault?.() ?? refusal(403, 'AccessDenied', 'give-up', 'ACCESS_DENIED');
    }

    // From here on the store acts, whatever becomes of the run that asked.
    const delayMs = mishap === 'landsLate' ? chance.between(20, 3000) : chance.between(1, 20);
    const acting = new Promise<void>((arrive) => timeline.after(delayMs, arrive)).then(() =>
      mishap === 'dropped' ? never() : act(bytes),
    );
    const acted = acting.catch(() => undefined);
    if (mishap === 'silentReply') return never();
    if (mishap !== 'landsLate' && mishap !== 'dropped') await acted;
    await this.#travel(attempt);
    if (mishap === 'none') return acting;
    throw mishap === 'failsAfterwards' ? refusal(500, 'InternalError', 'retry') : broken('EPIPE');
  }

  /** Like a socket, it reads each slice some time after it was handed over. */
  async #receive(body: Body, attempt: Attempt): Promise<Buffer> {
    const slices = [];
    for await (const slice of attempt.stream(body)) {
      if (this.process.chance.odds(0.3)) await this.#travel(attempt);
      slices.push(Buffer.from(slice));
    }
    attempt.signal.throwIfAborted();
    attempt.delivered();
    const bytes = Buffer.concat(slices);
    if (crc32(bytes) !== body.crc32) this.corruptions.push(this.process.now());
    return bytes;
  }

  async #travel(attempt: Attempt): Promise<void> {
    await this.process.sleep(this.process.chance.between(1, 20));
    attempt.signal.throwIfAborted();
  }
}
