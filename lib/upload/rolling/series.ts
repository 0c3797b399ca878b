import { asPartwiseError } from '../../core/errors.js';
import { Condition } from '../../core/waiting.js';
import type { UploadResult } from '../upload.js';
import { Segment } from './segment.js';
import type { SegmentName } from './segment-keys.js';

/** The one being read, and those that are completing. */
const MOST_UNDER_WAY = 4;

export type SegmentResult = UploadResult & SegmentName;

export interface SegmentStore {
  /** Stores a segment, but commits it only after `turn`. */
  store(segment: Segment, turn: Promise<void>): Promise<SegmentResult>;
}

/** The segments that are under way, and the results that nobody has taken yet, both in order. */
export class Series {
  readonly #store: SegmentStore;
  readonly #failure: AbortController;
  readonly #state = new Condition();
  readonly #underWay = new Set<Segment>();
  readonly #results: SegmentResult[] = [];
  #earlierSettled = Promise.resolve();
  #ended = false;

  /** `failure` is aborted with the error of the first segment that cannot be stored. */
  constructor(store: SegmentStore, failure: AbortController) {
    this.#store = store;
    this.#failure = failure;
  }

  get failed(): AbortSignal {
    return this.#failure.signal;
  }

  /** Waits until another segment may begin. None begins while one is moving: it would have to follow. */
  room(): Promise<void> {
    const isMoving = (): boolean => [...this.#underWay].some((segment) => segment.wasRewound);
    return this.#state.until(() => this.#underWay.size < MOST_UNDER_WAY && !isMoving());
  }

  begin(): Segment {
    const segment = new Segment();
    const earlierSettled = this.#earlierSettled;
    this.#underWay.add(segment);
    this.#earlierSettled = this.#see(segment, earlierSettled).then(() => earlierSettled);
    return segment;
  }

  /** Says that no more segments will begin, and waits for those that have. */
  async end(): Promise<void> {
    await this.#earlierSettled;
    this.#ended = true;
    this.#state.changed();
  }

  /** The next result, or nothing after the last. */
  async take(): Promise<SegmentResult | undefined> {
    await this.#state.until(() => this.#results.length > 0 || this.#ended);
    return this.#results.shift();
  }

  async #see(segment: Segment, turn: Promise<void>): Promise<void> {
    try {
      this.#results.push(await this.#store.store(segment, turn));
    } catch (error) {
      this.#failure.abort(asPartwiseError(error, 'STORE_FAILED', 'A segment was not stored'));
    }
    await segment.close();
    this.#underWay.delete(segment);
    this.#state.changed();
  }
}
