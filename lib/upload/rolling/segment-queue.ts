import { asPartwiseError } from '../../core/errors.js';
import { Condition } from '../../core/waiting.js';
import type { UploadResult } from '../upload.js';
import { Segment } from './segment.js';
import type { SegmentName } from './segment-keys.js';

/** Counts the segment being written, and those whose uploads are completing. */
const MAX_ACTIVE_SEGMENTS = 4;

export type SegmentResult = UploadResult & SegmentName;

/** Stores a segment, but commits it only once `earlierSettled` resolves. */
export type StoreSegment = (
  segment: Segment,
  earlierSettled: Promise<void>,
) => Promise<SegmentResult>;

/** The segments being uploaded, and the results not yet taken, both in order. */
export class SegmentQueue {
  readonly #store: StoreSegment;
  readonly #failure: AbortController;
  readonly #state = new Condition();
  readonly #active = new Set<Segment>();
  readonly #results: SegmentResult[] = [];
  #earlierSettled = Promise.resolve();
  #ended = false;

  /** `failure` is aborted with the error of the first segment that cannot be stored. */
  constructor(store: StoreSegment, failure: AbortController) {
    this.#store = store;
    this.#failure = failure;
  }

  get failed(): AbortSignal {
    return this.#failure.signal;
  }

  /** Waits until a segment may begin. None may while one moves to a later key: it would move too. */
  waitForRoom(): Promise<void> {
    const isMoving = (): boolean => [...this.#active].some((segment) => segment.wasRewound);
    return this.#state.until(() => this.#active.size < MAX_ACTIVE_SEGMENTS && !isMoving());
  }

  begin(): Segment {
    const segment = new Segment();
    const earlierSettled = this.#earlierSettled;
    this.#active.add(segment);
    this.#earlierSettled = this.#upload(segment, earlierSettled).then(() => earlierSettled);
    return segment;
  }

  /** Called after the last segment has begun. Waits for every upload to settle. */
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

  async #upload(segment: Segment, earlierSettled: Promise<void>): Promise<void> {
    try {
      this.#results.push(await this.#store(segment, earlierSettled));
    } catch (error) {
      this.#failure.abort(asPartwiseError(error, 'STORE_FAILED', 'A segment was not stored'));
    }
    await segment.close();
    this.#active.delete(segment);
    this.#state.changed();
  }
}
