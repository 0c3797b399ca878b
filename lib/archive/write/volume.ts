import { crc32 } from 'node:zlib';
import { mapOrdered, range } from '../../core/map-ordered.js';
import { KiB, MiB } from '../../core/units.js';
import { DEFAULT_MAX_MEMORY } from '../../upload/options.js';
import { checkValue, wholeNumber } from '../../upload/rules.js';
import { formatIndexHeader } from '../formats/member-index.js';
import type { ArchiveJob, StepContext, VolumeStep } from '../job.js';
import { indexKeyOf, volumeKeyOf } from '../names.js';
import { isGzipped } from '../options.js';
import { readPlan, sizeBoundOf, volumeFile, type VolumePlan } from '../select/plan.js';
import type { Block } from '../work/resume-points.js';
import { Step } from '../work/step.js';
import { linesFile, VOLUME_START, volumeBlocks, type VolumePosition } from './index-lines.js';
import { type Product, type Stored, storeInSteps } from './upload.js';

/** Of the budget. The rest is for parts. */
const PREFETCH_SHARE = 1 / 4;
const PAGES_AHEAD = 8;

/** The next page of index lines, where 0 is the header, and the CRC32 of the lines before it. */
interface IndexPosition {
  page: number;
  crc32: number;
}

export const archiveLedger = (volume: number): string => `archive.${volume}`;
export const indexLedger = (volume: number): string => `index.${volume}`;

/** Writes a volume, counted from 1, and then its index. */
export function archiveVolume(
  job: ArchiveJob,
  volume: number,
  context: StepContext,
): Promise<VolumeStep> {
  let bytes = 0;
  async function work(step: Step): Promise<VolumeStep> {
    const { id: jobId, volumes } = await readPlan(step, job);
    checkValue('volume', volume, wholeNumber(`from 1 to ${volumes}`, 1, volumes));
    const plan = await step.workspace.read<VolumePlan>(volumeFile(volume));

    const archive = await storeInSteps(step, { jobId, ...archiveOf(step, job, volume, plan) });
    if ('safeBytes' in archive) return { state: 'continue', bytes: archive.safeBytes };
    bytes = archive.size;
    context.onProgress?.(plan.tarBytes);
    const index = await storeInSteps(step, { jobId, ...indexOf(step, job, volume, plan, archive) });
    return { state: 'safeBytes' in index ? 'continue' : 'done', bytes };
  }
  return Step.run(context, work, () => ({ state: 'continue', bytes }));
}

export function keyOfVolume({ key, volumeSize }: ArchiveJob, volume: number): string {
  return volumeSize === undefined ? key : volumeKeyOf(key, volume);
}

/** An index is kept like its archive, but where it can always be read. */
export function indexTarget(step: Step, job: ArchiveJob, key: string): Product<never>['target'] {
  const kept = Object.entries(job.params ?? {}).filter(([it]) => !/^(Content|Storage)/.test(it));
  const params = { ...Object.fromEntries(kept), ContentType: 'application/x-ndjson' };
  const { bucket, ifNotExists } = job;
  return { bucket, key: indexKeyOf(key), params, ifNotExists, maxMemory: step.context.maxMemory };
}

function archiveOf(
  step: Step,
  job: ArchiveJob,
  volume: number,
  plan: VolumePlan,
): Omit<Product<VolumePosition>, 'jobId'> {
  const { bucket, ifNotExists, partSize, skipMissing = false } = job;
  const { maxMemory = DEFAULT_MAX_MEMORY } = step.context;
  const prefetchBytes = Math.floor(maxMemory * PREFETCH_SHARE);
  const gzipped = isGzipped(job);
  const options = { volume, pages: plan.pages, prefetchBytes, gzipped, skipMissing };
  return {
    name: archiveLedger(volume),
    target: {
      bucket,
      key: keyOfVolume(job, volume),
      params: {
        ...job.params,
        ContentType:
          job.params?.ContentType ?? (gzipped ? 'application/gzip' : 'application/x-tar'),
      },
      ifNotExists,
      maxMemory: Math.max(maxMemory - prefetchBytes, MiB),
    },
    sizeBound: sizeBoundOf(job, plan),
    partSize,
    start: VOLUME_START,
    blocksFrom: (position) => volumeBlocks(step, options, position),
  };
}

function indexOf(
  step: Step,
  job: ArchiveJob,
  volume: number,
  plan: VolumePlan,
  { etag, size, position: { members, skipped, index } }: Stored<VolumePosition>,
): Omit<Product<IndexPosition>, 'jobId'> {
  const header = formatIndexHeader({ etag, size, gzip: isGzipped(job), members, skipped });
  const read = (page: number): Promise<string> => step.workspace.read(linesFile(volume, page));

  async function* blocksFrom(from: IndexPosition): AsyncGenerator<Block<IndexPosition>> {
    let position = { ...from, page: Math.max(from.page, 1) };
    if (from.page === 0) yield { bytes: Buffer.from(header), position };
    const pages = range(position.page, plan.pages);
    for await (const lines of mapOrdered(pages, { count: PAGES_AHEAD }, read)) {
      position = { page: position.page + 1, crc32: crc32(lines, position.crc32) };
      yield { bytes: Buffer.from(lines), position };
    }
    if (position.crc32 === index.crc32) return;
    throw step.workspace.invalid(`two runs have written volume ${volume} at once`);
  }

  return {
    name: indexLedger(volume),
    target: indexTarget(step, job, keyOfVolume(job, volume)),
    sizeBound: index.size + KiB,
    start: { page: 0, crc32: 0 },
    blocksFrom,
  };
}
