import type { S3Client } from '@aws-sdk/client-s3';
import { PartwiseError } from '../../core/errors.js';
import { Retrier } from '../../core/retry.js';
import { Throttle } from '../../core/throttle.js';
import { headObject, ifUnreadable } from '../../s3/read/head.js';
import { budgetOf } from '../options.js';
import { ProgressSum } from '../progress-sum.js';
import { uploadWith } from '../upload.js';
import type { SegmentOptions } from './options.js';
import { keyClaimer, type KeyFunction } from './segment-keys.js';
import type { StoreSegment } from './segment-queue.js';

/** An earlier segment was stored at a higher index, so this one must move too, to keep the order. */
const OVERTAKEN = new Error('overtaken');

/** Stores each segment under a free key, with one client, budget, rate limit and progress for all. */
export function segmentUploader(
  client: S3Client,
  keyFunction: KeyFunction,
  options: SegmentOptions,
): StoreSegment {
  const { bucket, params = {}, signal } = options;
  const retrier = new Retrier(options);
  const shared = { ...options, client, maxMemory: budgetOf(options.maxMemory) };
  const throttle = new Throttle(retrier.clock, options.rateLimit);
  const progress = options.onProgress && new ProgressSum(options.onProgress);
  let highestStored = -1;

  const claimKey = keyClaimer(keyFunction, async (key) => {
    const object = { client, bucket, key, params };
    const head = retrier.run((attempt) => headObject(object, attempt), { signal });
    // If HeadObject is denied, the key counts as free: the conditional write then decides.
    return typeof (await head.catch(ifUnreadable)) === 'object';
  });

  return async (segment, earlierSettled) => {
    const share = progress?.add();

    // Repeated conflicts mean that HeadObject is denied, so each try skips more indexes.
    for (let conflicts = 0; ;) {
      const skip = conflicts > 1 ? 2 ** (conflicts - 1) - 1 : 0;
      const { key, ...name } = await claimKey(segment.startedAt, skip);
      const beforeComplete: SegmentOptions['beforeComplete'] = async (content) => {
        await earlierSettled;
        if (name.index < highestStored && segment.canRewind) throw OVERTAKEN;
        await options.beforeComplete?.(content);
      };
      try {
        const own = { ...shared, key, onProgress: share?.onProgress, beforeComplete };
        const result = await uploadWith(segment.source, own, { throttle });
        highestStored = Math.max(highestStored, name.index);
        return { ...result, ...name };
      } catch (error) {
        share?.failed();
        if (!(error instanceof PartwiseError)) throw error;
        const isTaken = error.code === 'ALREADY_EXISTS' && segment.canRewind;
        if (!isTaken && error.cause !== OVERTAKEN) {
          error.message = `Segment ${JSON.stringify(key)} failed. ${error.message}`;
          throw error;
        }
        if (isTaken) conflicts++;
        segment.rewind(error);
      }
    }
  };
}
