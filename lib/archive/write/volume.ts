import { crc32 } from 'node:zlib';
import { KiB, MiB } from '../../core/units.js';
import { DEFAULT_MAX_MEMORY } from '../../upload/options.js';
import { checkValue, wholeNumber } from '../../upload/rules.js';
import { type ArchiveFormat, plannedFormat } from '../formats/archive-format.js';
import { formatIndexHeader } from '../formats/member-index.js';
import type { ArchiveJob, StepContext, VolumeStep } from '../job.js';
import { volumeKeyOf } from '../names.js';
import { readPlan, type VolumePlan } from '../work/plan.js';
import { type Outcome, withSavedProgress } from '../work/resume.js';
import { Step } from '../work/step.js';
import type { Block, Completed } from '../work/volume-progress.js';
import { WORK_FILES } from '../work/workspace.js';
import { withEnd } from './end.js';
import { batchSlices, packBatches } from './format.js';
import { indexBatches, savedLines, VOLUME_START } from './index-lines.js';
import { plannedSlices, readSlices } from './read.js';
import type { VolumePosition } from './types.js';
import { uploadBlocks, uploadIndex } from './upload.js';

/** The share of `maxMemory` for objects that are read ahead. The rest is for parts. */
const PREFETCH_SHARE = 1 / 4;

/** The index's saved position: the next page (0 is the header), and the CRC32 of earlier lines. */
type IndexPosition = { page: number; crc32: number };
type Volume = VolumePlan & {
  number: number;
  key: string;
  format: ArchiveFormat;
  jobId: string;
  hold: boolean;
};

/**
 * Writes a volume, numbered from 1, and then its index. If they replace an earlier archive, their
 * uploads are held open for `finishArchive` to complete.
 */
export async function archiveVolume(
  job: ArchiveJob,
  number: number,
  context: StepContext,
): Promise<VolumeStep> {
  const { state, bytes } = await writeVolume(job, number, context, 'hold');
  return { state, bytes };
}

/** As `archiveVolume`. It has an `etag` once it is done. */
export function writeVolume(
  job: ArchiveJob,
  number: number,
  context: StepContext,
  ifReplacing: 'hold' | 'complete',
): Promise<VolumeStep & { etag?: string }> {
  let bytes = 0;
  async function work(step: Step): Promise<VolumeStep & { etag?: string }> {
    const whole = await readPlan(step.workspace, job);
    const { id: jobId, volumes, replaces = false } = whole;
    const format = plannedFormat(job, whole);
    checkValue('volume', number, wholeNumber(`from 1 to ${volumes}`, 1, volumes));
    const plan = await step.workspace.read<VolumePlan>(WORK_FILES.volume(number));
    const key = job.volumeSize === undefined ? job.key : volumeKeyOf(job.key, number, format.name);
    const volume = {
      ...plan,
      number,
      key,
      format,
      jobId,
      hold: replaces && ifReplacing === 'hold',
    };

    const archive = await packVolume(step, job, volume);
    if ('safeBytes' in archive) return { state: 'continue', bytes: archive.safeBytes };
    bytes = archive.size;
    context.onProgress?.(plan.tarBytes, 0);
    const index = await writeIndex(step, job, volume, archive);
    return 'safeBytes' in index
      ? { state: 'continue', bytes }
      : { state: 'done', bytes, etag: archive.etag };
  }
  return Step.run(context, work, () => ({ state: 'continue', bytes }));
}

/** The pipeline that every byte of an archive goes through. */
function packVolume(step: Step, job: ArchiveJob, volume: Volume): Promise<Outcome<VolumePosition>> {
  const { workspace, objects } = step;
  const { maxMemory = DEFAULT_MAX_MEMORY, onProgress } = step.context;
  const { bucket, ifNotExists, partSize, skipMissing = false } = job;
  const { number, key, format, jobId, pages, hold } = volume;
  const prefetchBytes = Math.floor(maxMemory * PREFETCH_SHARE);
  const partBytes = Math.max(maxMemory - prefetchBytes, MiB);
  const params = { ...job.params, ContentType: job.params?.ContentType ?? format.contentType };
  const spec = {
    file: WORK_FILES.volumeProgress(number),
    jobId,
    target: { bucket, key, params, ifNotExists, maxMemory: partBytes },
    sizeBound: format.sizeBound(volume.tarBytes),
    partSize,
    start: VOLUME_START,
    hold,
  };

  return withSavedProgress(step, spec, (progress) => {
    const from = progress.resumePoint().position;
    const planned = plannedSlices(workspace, number, pages, from.next);
    const read = readSlices(planned, objects, prefetchBytes);
    const packed = packBatches(batchSlices(read, format, { from, skipMissing }), format);
    const indexed = indexBatches(packed, from, { workspace, volume: number });
    const ended = withEnd(indexed, format, from, { workspace, volume: number, pages });
    const report = ({ tarBytes }: VolumePosition, unsentShare: number): void =>
      onProgress?.(tarBytes, Math.round(tarBytes * unsentShare));
    return uploadBlocks(ended, progress, step, onProgress && report);
  });
}

/** Joins the lines that `indexBatches` saved, under a header that names the finished volume. */
function writeIndex(
  step: Step,
  job: ArchiveJob,
  { number, key, format, jobId, pages, hold }: Volume,
  { etag, size, position: { members, skipped, index } }: Completed<VolumePosition>,
): Promise<Outcome<unknown>> {
  const { workspace } = step;
  const header = formatIndexHeader({ archive: format.name, etag, size, members, skipped });

  async function* blocks(from: IndexPosition): AsyncGenerator<Block<IndexPosition>> {
    let position = { ...from, page: Math.max(from.page, 1) };
    if (from.page === 0) yield { bytes: Buffer.from(header), position };
    for await (const lines of savedLines(workspace, number, position.page, pages)) {
      position = { page: position.page + 1, crc32: crc32(lines, position.crc32) };
      yield { bytes: Buffer.from(lines), position };
    }
    if (position.crc32 === index.crc32) return;
    throw workspace.invalid(`two runs have written volume ${number} at once`);
  }

  const file = WORK_FILES.indexProgress(number);
  const spec = { file, jobId, sizeBound: index.size + KiB, start: { page: 0, crc32: 0 } };
  return uploadIndex(blocks, { ...spec, hold, basis: etag }, step, { ...job, key });
}
