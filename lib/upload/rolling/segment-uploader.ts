import type { S3Client } from '@aws-sdk/client-s3';
import { PartwiseError } from '../../core/errors.js';
import { Retrier } from '../../core/retry.js';
import { Throttle } from '../../core/throttle.js';
import type { Progress } from '../../engine/progress.js';
import { headObject, ifUnreadable } from '../../s3/read/head.js';
import { budgetOf } from '../options.js';
import { uploadWith } from '../upload.js';
import type { SegmentOptions } from './options.js';
import type { Segment } from './segment.js';
import { type KeyFunction, SegmentKeys } from './segment-keys.js';
import type { SegmentResult, SegmentStore } from './series.js';

/** An earlier segment moved past this one's index. */
const OVERTAKEN = new Error('overtaken');

/** Stores each segment under a free key, with one client, budget, rate limit and progress for all. */
export class SegmentUploader implements SegmentStore {
  readonly #options: SegmentOptions;
  readonly #keys: SegmentKeys;
  readonly #throttle: Throttle;
  readonly #progress: Progress = { read: 0, uploaded: 0 };
  #highestStored = -1;

  constructor(client: S3Client, key: KeyFunction, options: SegmentOptions) {
    const { bucket, params = {}, signal } = options;
    const retrier = new Retrier(options);
    this.#options = { ...options, client, maxMemory: budgetOf(options.maxMemory) };
    this.#throttle = new Throttle(retrier.clock, options.rateLimit);
    this.#keys = new SegmentKeys(key, async (key) => {
      const object = { client, bucket, key, params };
      const head = retrier.run((attempt) => headObject(object, attempt), { signal });
      // A key that may not be read counts as free: the conditional write then decides.
      return typeof (await head.catch(ifUnreadable)) === 'object';
    });
  }

  async store(segment: Segment, turn: Promise<void>): Promise<SegmentResult> {
    const onProgress = this.#meter();
    // Keys that turn out taken again and again are ones that we may not see, so the steps widen.
    for (let refusals = 0; ;) {
      const skip = refusals > 1 ? 2 ** (refusals - 1) - 1 : 0;
      const { key, ...name } = await this.#keys.claim(segment.startedAt, skip);
      const beforeComplete: SegmentOptions['beforeComplete'] = async (content) => {
        await turn;
        if (name.index < this.#highestStored && segment.canRewind) throw OVERTAKEN;
        await this.#options.beforeComplete?.(content);
      };
      try {
        const options = { ...this.#options, key, onProgress, beforeComplete };
        const result = await uploadWith(segment.source, options, { throttle: this.#throttle });
        this.#highestStored = Math.max(this.#highestStored, name.index);
        return { ...result, ...name };
      } catch (error) {
        if (!(error instanceof PartwiseError)) throw error;
        const isTaken = error.code === 'ALREADY_EXISTS' && segment.canRewind;
        if (!isTaken && error.cause !== OVERTAKEN) {
          error.message = `Segment ${JSON.stringify(key)} failed. ${error.message}`;
          throw error;
        }
        if (isTaken) refusals++;
        segment.rewind(error);
      }
    }
  }

  /** Adds one segment's progress to the whole. Bytes that are sent again count once. */
  #meter(): (progress: Progress) => void {
    const counted = { read: 0, uploaded: 0 };
    return (progress) => {
      for (const name of ['read', 'uploaded'] as const) {
        const gain = Math.max(0, progress[name] - counted[name]);
        counted[name] += gain;
        this.#progress[name] += gain;
      }
      this.#options.onProgress?.({ ...this.#progress });
    };
  }
}
