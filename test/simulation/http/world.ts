import { callerPrefix } from '../../../lib/service/keys.js';
import { Chance } from '../chance.js';
import { Timeline } from '../time.js';
import { type Fault, FAULTS, OPERATIONS } from './faults.js';
import { MemoryS3, requestOf } from './store.js';

export const BUCKETS = { dataBucket: 'data', workBucket: 'work' };
/** Everybody in a story writes to one key. */
export const NAME = 'file';
export const KEY = callerPrefix('user', 'alice') + NAME;

/** Shares no factor with the number of faults, and takes a story from one kind to another. */
const TURN_STEP = 4;
const OTHER_BYTES = Buffer.from('from another writer');

/** What the uploaders of one story share: time, the store, and the record of what happened. */
export class World {
  readonly chance: Chance;
  readonly timeline = new Timeline();
  readonly s3 = new MemoryS3(Object.values(BUCKETS), (...change) => this.#onChange(...change));
  readonly allowReplace: boolean;
  /** The files that uploaders mean to store. */
  readonly inputs: Buffer[] = [];
  /** What the key has held, from first to last. */
  readonly versions: (Buffer | undefined)[] = [undefined];
  /** The multipart uploads that a saved state has named. */
  readonly savedUploads = new Set<string>();
  /** Those that may stay open otherwise: their id was lost, or was reported, or their abort failed. */
  readonly excusedUploads = new Set<string>();
  /** Requests with their faults, and how attempts ended. */
  readonly log: string[] = [];
  /** Checks that must wait until every request has landed. */
  readonly lastChecks: (() => void)[] = [];
  readonly brokenPromises: string[] = [];
  isCalm = false;
  /** Meets more faults than the others, so that rare requests get their share, and retries run out. */
  readonly unluckyOperation: string;
  readonly #faultRate: number;
  /** Its faults are dealt in turn, from a place that the seed sets, so that few seeds cover them all. */
  #turn: number;

  constructor(seed: number) {
    const chance = (this.chance = new Chance(seed));
    this.allowReplace = chance.odds(0.5);
    this.#faultRate = chance.pick(0.03, 0.1, 0.25);
    this.unluckyOperation = OPERATIONS[seed % OPERATIONS.length];
    this.#turn = Math.floor(seed / OPERATIONS.length);
  }

  /** It does not throw, since the code under test would take that for one more fault. */
  insist(holds: unknown, promise: string): void {
    if (!holds) this.brokenPromises.push(promise);
  }

  faultFor(operation: string): Fault | undefined {
    const { chance } = this;
    const isUnlucky = operation === this.unluckyOperation;
    if (this.isCalm || !chance.odds(isUnlucky ? 0.8 : this.#faultRate)) {
      return void this.log.push(operation);
    }
    const fault = isUnlucky ? FAULTS[this.#turn % FAULTS.length] : chance.pick(...FAULTS);
    if (isUnlucky) this.#turn += TURN_STEP;
    this.log.push(`${operation} ${fault.kind} ${fault.isDone ? 'done' : 'undone'}`);
    return fault;
  }

  /** Whether a user calls an upload off now. A story about aborts needs many. */
  isCancelling(): boolean {
    const isAboutAborts = this.unluckyOperation === 'AbortMultipartUpload';
    return !this.isCalm && this.chance.odds(isAboutAborts ? 0.6 : 0.1);
  }

  /** To be called before a request. The result checks a reply which says that `bytes` are stored. */
  expectingSuccess(bytes: Buffer): () => void {
    const from = this.versions.length - 1;
    return () => {
      const wasStored = this.versions.slice(from).some((it) => it?.equals(bytes));
      this.insist(wasStored, 'success means that the right bytes are stored');
    };
  }

  /** What somebody else does to the object. */
  async meddle(deed: 'write' | 'delete'): Promise<void> {
    this.log.push(`another's ${deed}`);
    if (deed === 'delete') return this.s3.store.objects.delete(BUCKETS.dataBucket, KEY);
    await this.put(BUCKETS.dataBucket, KEY, OTHER_BYTES);
  }

  /** Writes an object at once, and meets no fault. */
  async put(bucket: string, key: string, bytes: Buffer, more = {}): Promise<void> {
    const headers = { authorization: 'other', 'content-length': bytes.length, ...more };
    await this.s3.answer(requestOf('PUT', `/${bucket}/${key}`, headers, bytes));
  }

  sleep(delayMs: number): Promise<void> {
    return new Promise((wake) => this.timeline.after(delayMs, wake));
  }

  #onChange(bucket: string, key: string, bytes?: Buffer): void {
    if (bucket === BUCKETS.workBucket) {
      const isState = bytes && key.startsWith('state/');
      if (isState) this.savedUploads.add(JSON.parse(bytes.toString()).multipartId);
      return;
    }
    if (bytes && !bytes.equals(OTHER_BYTES)) {
      const isWhole = key === KEY && this.inputs.some((it) => it.equals(bytes));
      this.insist(isWhole, 'an object is the whole of one input');
      this.insist(this.allowReplace || !this.versions.at(-1), 'nothing is replaced unless allowed');
    }
    this.versions.push(bytes);
  }
}
