import type { S3Client } from '@aws-sdk/client-s3';
import { keepsWork, archive as pack } from '../../archive/archive.js';
import type { ArchiveJob, ArchiveResult, ManifestNote, WorkPlace } from '../../archive/job.js';
import { PartwiseError } from '../../core/errors.js';
import { formatBytes } from '../../core/units.js';
import { type Address, formatAddress, isAddress } from '../../s3/address.js';
import { readAddress } from '../address.js';
import { defaultCheckpointPath } from '../checkpoint-path.js';
import { connect } from '../connection.js';
import type { ArchiveFlags } from '../flags/archive.js';
import { paramsOf } from '../flags/object.js';
import { formatCount } from '../flags/quantities.js';
import { watchInterrupts } from '../interrupts.js';
import { adviceAfterLeaving, HOW_TO_CONTINUE } from '../output/advice.js';
import { EXIT, reportFailure } from '../output/failure.js';
import type { Output } from '../output/output.js';
import { withProgress } from '../output/progress.js';
import { UsageError } from '../usage-error.js';

const USAGE =
  'Name the source and the archive: partwise archive s3://bucket/prefix s3://bucket/name.tar';

const NOTES: Record<ManifestNote['kind'], string> = {
  header: 'ignored as a title or header',
  comment: 'ignored as a comment',
  'delete-marker': 'ignored as a delete marker',
  repeat: 'ignored as a repeat',
  output: 'ignored as an object that this archive writes',
  renamed: 'archived under another name',
};

/** `partwise archive`: packs objects into tar or zip, and returns the exit status. */
export async function archive(
  operands: string[],
  flags: ArchiveFlags,
  output: Output,
): Promise<number> {
  const job = jobOf(operands.map(readAddress), flags);
  const connection = await connect(flags, output);
  const work = await workOf(flags, connection.client, job);
  const interrupt = watchInterrupts(output, {
    cleanupMessage: work ? 'Saving the progress' : 'Discarding the parts',
    // The keys of the volumes and indexes have only the folder in common.
    advice: adviceAfterLeaving(
      { ...job, key: job.key.replace(/[^/]*$/, '') },
      { ...flags, resume: !!work },
    ),
  });

  try {
    const result = await withProgress(output, (onProgress) =>
      pack({
        ...job,
        ...connection,
        ...(work ? { work, stop: interrupt } : { signal: interrupt }),
        maxMemory: flags.maxMemory,
        onProgress:
          onProgress &&
          (({ read, total, unsent = 0 }) => onProgress({ read, uploaded: read - unsent, total })),
      }),
    );
    reportArchived(result, output);
    return EXIT.done;
  } catch (error) {
    const isUnusable = error instanceof PartwiseError && error.code === 'CHECKPOINT_INVALID';
    const canContinue = work && keepsWork(error) && !isUnusable;
    const status = reportFailure(error, output, canContinue ? [HOW_TO_CONTINUE] : []);
    return interrupt.aborted ? EXIT.interrupted : status;
  }
}

function jobOf(addresses: Address[], flags: ArchiveFlags): ArchiveJob {
  const { gzip, volumeSize, skipMissing, ifNotExists, partSize } = flags;
  const manifest = flags.manifest === '-' ? '/dev/stdin' : flags.manifest;
  const keys = flags.manifestKeys;
  const [target, from, extra] = addresses.toReversed();
  const folder = from && { bucket: from.bucket, prefix: from.key };
  const source = manifest ? { manifest, keys, ...folder } : folder;
  if (!target || !source || extra) throw new UsageError(USAGE);
  if (/(^|\/)$/.test(target.key))
    throw new UsageError('The archive needs a whole key, such as name.tar.');
  if (keys && !manifest) throw new UsageError('--manifest-keys needs --manifest.');
  const params = paramsOf(flags);
  return { source, ...target, gzip, volumeSize, skipMissing, ifNotExists, partSize, params };
}

async function workOf(
  { work, resume }: ArchiveFlags,
  client: S3Client,
  target: Address,
): Promise<WorkPlace | undefined> {
  if (work === undefined)
    return resume ? `${await defaultCheckpointPath(client, target)}.d` : undefined;
  if (!isAddress(work)) return work;
  const { bucket, key: prefix } = readAddress(work);
  return { bucket, prefix };
}

function reportArchived(result: ArchiveResult, output: Output): void {
  const { members, size, volumes, skipped, firstSkipped, notes = [], leftovers = [] } = result;
  const facts = [formatCount(members, 'member'), formatBytes(size)];
  if (result.etag === undefined) facts.push(formatCount(volumes, 'volume'));
  for (const it of firstSkipped) output.note(`Skipped ${formatAddress(it)} (${it.reason})`);
  if (skipped > 0) facts.push(`${skipped} skipped, as the index lists`);
  let ignored = 0;
  for (const { kind, count, first } of notes) {
    for (const { line, text } of first) output.note(`Line ${line} ${NOTES[kind]}: ${text}`);
    const more = count - first.length;
    if (more > 0) output.note(`${formatCount(more, 'more line')} ${NOTES[kind]}`);
    if (kind !== 'renamed') ignored += count;
  }
  if (ignored > 0) facts.push(`${formatCount(ignored, 'line')} ignored`);
  for (const key of leftovers) {
    output.note(
      `${formatAddress({ ...result, key })} is left from an earlier archive, and is no part of this one`,
    );
  }
  output.result(result, [`Archived to ${formatAddress(result)} (${facts.join(', ')})`]);
}
