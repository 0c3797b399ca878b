import type { S3Client } from '@aws-sdk/client-s3';
import { AbortScope } from '../../core/abort-scope.js';
import { PartwiseError } from '../../core/errors.js';
import { Retrier } from '../../core/retry.js';
import { onAbort } from '../../core/waiting.js';
import { createClient } from '../../s3/client.js';
import { openWithIdleTimeout } from '../../sources/open.js';
import type { UploadSource } from '../../sources/source.js';
import { stoppable, type StoppableInput } from '../../sources/wrap.js';
import { failIfStranded } from '../stranded.js';
import { checkRollingOptions, type RollingOptions } from './options.js';
import { SegmentQueue, type SegmentResult } from './segment-queue.js';
import { segmentUploader } from './segment-uploader.js';
import { writeSegments } from './segment-writer.js';

/**
 * Stores an endless source as a series of objects, and yields each once it exists. Work begins with
 * the iteration. After `stop`, a `break` or a failure of the source, all that was read is stored.
 */
export async function* uploadRolling(
  source: UploadSource,
  options: RollingOptions,
): AsyncGenerator<SegmentResult, void, undefined> {
  const segmentOptions = checkRollingOptions(options);
  const scope = new AbortScope({ signal: options.signal });
  let input: StoppableInput | undefined;
  let ownClient: S3Client | undefined;
  try {
    input = await openUnlessStopped(source, options);
    if (!input) return;
    const client = options.client ?? (ownClient = await createClient());
    const store = segmentUploader(client, options.key, segmentOptions);
    yield* storeSegments(input, new SegmentQueue(store, scope), options);
  } finally {
    scope.dispose();
    await input?.close();
    ownClient?.destroy();
  }
}

/** A source that is still connecting has given nothing, so a stop need not wait for it. */
async function openUnlessStopped(
  source: UploadSource,
  options: RollingOptions,
): Promise<StoppableInput | undefined> {
  const opening = new AbortScope({ signal: options.signal, stop: options.stop });
  const context = { signal: opening.signal, retrier: new Retrier(options) };
  try {
    return stoppable(await openWithIdleTimeout(source, context, options.idleTimeoutMs));
  } catch (error) {
    if (error instanceof PartwiseError && error.code === 'STOPPED') return undefined;
    throw error;
  } finally {
    opening.dispose();
  }
}

/** Reads in the background, so that a slow consumer of results holds up no data. */
async function* storeSegments(
  input: StoppableInput,
  queue: SegmentQueue,
  options: RollingOptions,
): AsyncGenerator<SegmentResult, void, undefined> {
  const sourceFailure = new AbortController();
  const stopWatching = [
    failIfStranded(sourceFailure),
    ...[options.stop, queue.failed, sourceFailure.signal].map((signal) =>
      onAbort(signal, () => input.windDown()),
    ),
  ];
  const writing = writeSegments(input, queue, options)
    .catch((error: unknown) => sourceFailure.abort(error))
    .then(() => queue.end());

  try {
    for (let result; (result = await queue.take());) yield result;
  } finally {
    input.windDown();
    await writing;
    for (const stop of stopWatching) stop();
    // A lost segment matters more than a failed source, so it is reported first.
    queue.failed.throwIfAborted();
    sourceFailure.signal.throwIfAborted();
  }
}
