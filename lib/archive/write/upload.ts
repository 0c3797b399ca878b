import { getFips } from 'node:crypto';
import { Checkpoint } from '../../checkpoint/checkpoint.js';
import { PartwiseError } from '../../core/errors.js';
import type { Progress } from '../../engine/progress.js';
import type { Content } from '../../engine/store.js';
import { etagOfParts, MARKERS } from '../../s3/ownership.js';
import { unquoted } from '../../s3/request/fields.js';
import type { StoredObject } from '../../s3/write/target.js';
import { Source } from '../../sources/source.js';
import { readIterator } from '../../sources/streams/iterator.js';
import { runUpload } from '../../upload/run.js';
import { RestartError } from '../failures.js';
import type { ArchiveJob } from '../job.js';
import { indexKeyOf } from '../names.js';
import { type Outcome, withSavedProgress } from '../work/resume.js';
import type { Step } from '../work/step.js';
import type { Block, Completed, UploadSpec, VolumeProgress } from '../work/volume-progress.js';

/**
 * Uploads the blocks that follow the resume point, and saves progress as their parts land. `report`
 * gets the latest block's position, and the share of the bytes up to there that are not yet sent.
 */
export async function uploadBlocks<Position>(
  blocks: AsyncIterable<Block<Position>>,
  progress: VolumeProgress<Position>,
  step: Step,
  report?: (position: Position, unsentShare: number) => void,
): Promise<Completed<Position>> {
  const { client, retry, stallTimeoutMs, onRetry, signal, beforeComplete } = step.context;
  const { spec, partSize } = progress;
  const { parts, tail } = progress.resumePoint();
  let offset = 0;
  let position: Position | undefined;
  let sent = parts * partSize;
  let packed = tail.reduce((sum, { length }) => sum + length, sent);

  function publish(): void {
    if (position !== undefined) report?.(position, 1 - sent / (packed || 1));
  }

  function onProgress({ uploaded, sending = 0 }: Progress): void {
    sent = uploaded + sending;
    publish();
  }

  async function* chunks(): AsyncGenerator<Buffer> {
    if (offset !== parts * partSize) throw new RestartError('Parts that were stored are gone');
    yield* tail;
    for await (const block of blocks) {
      position = block.position;
      packed += block.bytes.length;
      publish();
      progress.add(block);
      yield block.bytes;
      if (step.mustStop) {
        await progress.waitForParts(step.scope.signal);
        await progress.save();
        throw new PartwiseError('STOPPED', 'The step was stopped.');
      }
      if (step.isSaveDue()) await progress.save();
    }
  }

  const input = { identity: spec.jobId, seek: (to: number) => void (offset = to) };
  const { params } = spec.target;
  const source = new Source(() => Object.assign(readIterator(chunks()), input));
  const options = {
    ...{ client, retry, stallTimeoutMs, onRetry, signal, partSize, ...spec.target },
    params: { ...params, Metadata: { ...params?.Metadata, [MARKERS.archive]: spec.jobId } },
    stop: step.deadline,
    onProgress: report && onProgress,
    checkpoint: new Checkpoint(() => progress),
    async beforeComplete() {
      if (!spec.hold) await progress.save(progress.end);
      await beforeComplete?.();
    },
  };
  const { stored, content } = await runUpload(source, options, {
    hold: spec.hold ? expectedObject : undefined,
  });
  return { ...progress.end, etag: unquoted(stored.etag), ...(spec.hold && { content }) };
}

/** An index names its volume's ETag. A wrong guess only means that the index is written again. */
function expectedObject({ parts }: Content): StoredObject {
  const etag = getFips() ? 'unknown' : etagOfParts(parts);
  return { etag, location: '', versionId: undefined, reply: {} };
}

/**
 * Uploads the index or catalogue of the archive at `job.key`. It is stored like the archive, but in
 * the default storage class, so that it stays readable.
 */
export function uploadIndex<Position>(
  blocksFrom: (position: Position) => AsyncIterable<Block<Position>>,
  spec: Omit<UploadSpec<Position>, 'target'>,
  step: Step,
  job: ArchiveJob,
): Promise<Outcome<Position>> {
  const kept = Object.entries(job.params ?? {}).filter(([it]) => !/^(Content|Storage)/.test(it));
  const params = { ...Object.fromEntries(kept), ContentType: 'application/x-ndjson' };
  const { bucket, key, ifNotExists } = job;
  const { maxMemory } = step.context;
  const target = { bucket, key: indexKeyOf(key), params, ifNotExists, maxMemory };
  return withSavedProgress(step, { ...spec, target }, (progress) =>
    uploadBlocks(blocksFrom(progress.resumePoint().position), progress, step),
  );
}
