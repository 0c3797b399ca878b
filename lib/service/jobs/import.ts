import { parseHeader } from '../../checkpoint/format.js';
import { s3Checkpoint } from '../../checkpoint/s3.js';
import { PartwiseError, rejected, StoreError } from '../../core/errors.js';
import { formatBytes } from '../../core/units.js';
import { isOurs, MARKERS } from '../../s3/ownership.js';
import { abortUnfinished } from '../../s3/unfinished.js';
import { clearStaging } from '../../s3/write/staging.js';
import { fromUrl } from '../../sources/remote/url.js';
import { Source } from '../../sources/source.js';
import type { UploadOptions } from '../../upload/options.js';
import { uploadWith } from '../../upload/upload.js';
import { safeContentType } from '../description.js';
import { guardedRoute, type Resolver } from './address-guard.js';
import { type ImportRules, WORKER_BUDGET_BYTES } from './options.js';
import { type Job, JobFailure, workPrefixOf } from './record.js';
import {
  admitJob,
  type JobResult,
  type RunContext,
  type RunResult,
  type Worker,
  type WorkerContext,
} from './worker.js';

/** Enough to fill Lambda's network. Parts in flight when an invocation ends are sent again. */
const PARTS_IN_FLIGHT = 4;
const MAX_IDLE_INVOCATIONS = 3;
const OWNER_FAULTS = /^(SOURCE_FAILED|SOURCE_CHANGED|SIZE_MISMATCH|TOO_LARGE|ALREADY_EXISTS)$/;

/** The `task` of an import job's record. */
export interface ImportTask {
  url: string;
  ifNotExists: boolean;
}

interface Counters {
  /** The most bytes stored by the end of any invocation. */
  bytes: number;
  /** Consecutive invocations that did not raise `bytes`. */
  idleTurns: number;
}

/** Copies a URL into the data bucket. */
export function importWorker(rules: ImportRules, resolve?: Resolver): Worker<Counters> {
  return {
    async run(context) {
      // An earlier invocation may have made the object, and been killed before it could say so.
      const result = await findResult(context, context.job);
      if (result) return { result };
      return copy(context, rules, resolve).catch((error) => continueOrFail(error, context));
    },
    discard,
  };
}

async function copy(
  context: RunContext<Counters>,
  { allowedHosts, maxImportBytes }: ImportRules,
  resolve: Resolver | undefined,
): Promise<RunResult<Counters>> {
  const { client, settings, stop, job, monitor, memo } = context;
  const { url, ifNotExists } = job.task as ImportTask;
  let maxBytes = maxImportBytes;
  let contentType: string | undefined;
  // The type is known once the server answers. Any invocation may be the one that gives it to the object.
  const source = new Source(async (opening) => {
    const input = await fromUrl(url, guardedRoute(allowedHosts, resolve)).open(opening);
    contentType = safeContentType(input.contentType);
    try {
      maxBytes = Math.min(maxBytes, (await admitJob(context, { contentType })) ?? Infinity);
      return input;
    } catch (error) {
      await input.close();
      throw rejected('beforeUpload', error);
    }
  });
  const target = { bucket: settings.dataBucket, key: job.key };
  const options: UploadOptions = {
    ...target,
    client,
    ifNotExists,
    stop,
    params: { Metadata: { [MARKERS.import]: job.id } },
    checkpoint: s3Checkpoint({ client, bucket: settings.workBucket, key: checkpointKeyOf(job) }),
    // On a slow link, parallel parts may all be cut off at the deadline, where one would finish.
    concurrency: memo?.idleTurns ? 1 : PARTS_IN_FLIGHT,
    maxMemory: WORKER_BUDGET_BYTES,
    staging: { bucket: settings.workBucket, prefix: stagingPrefixOf(job) },
    signal: monitor.signal,
    onProgress({ read, uploaded, total }) {
      checkSize(total ?? read, maxBytes);
      monitor.bytes = uploaded;
    },
    async beforeComplete(content) {
      checkSize(content.size, maxBytes);
      await admitJob(context, { contentType, size: content.size });
      await monitor.throwIfCancelled();
    },
  };
  const { size } = await uploadWith(source, options, { contentTypeFrom: safeContentType });
  return { result: { ...target, size } };
}

function checkSize(bytes: number, maxBytes: number): void {
  if (bytes <= maxBytes) return;
  throw new JobFailure(`The file is over the limit for this import, ${formatBytes(maxBytes)}.`);
}

/** Continues after a stop or a source outage, as long as invocations keep making progress. */
function continueOrFail(error: unknown, context: RunContext<Counters>): RunResult<Counters> {
  const { job, monitor, memo } = context;
  if (!(error instanceof PartwiseError)) throw error;
  if (error.cause instanceof JobFailure) throw error.cause;
  const before = memo ?? { bytes: 0, idleTurns: 0 };
  const bytes = Math.max(before.bytes, monitor.bytes);
  const isStop = error.code === 'STOPPED';
  if (!isStop && !OWNER_FAULTS.test(error.code)) throw error;

  const isOutage = error.cause instanceof StoreError && error.cause.remedy === 'retry' && bytes > 0;
  const idleTurns = bytes > before.bytes ? 0 : before.idleTurns + 1;
  if ((isStop || isOutage) && idleTurns < MAX_IDLE_INVOCATIONS) {
    return { next: 'continue', memo: { bytes, idleTurns } };
  }
  if (isStop) throw new JobFailure(noProgressMessage(bytes));
  // Messages already omit a URL's credentials and query. Some services put a secret in the path.
  const { origin, pathname } = new URL((job.task as ImportTask).url);
  throw new JobFailure(error.message.replaceAll(origin + pathname, origin));
}

function noProgressMessage(bytes: number): string {
  const why =
    bytes === 0
      ? 'The server does not send one whole part in the time of an invocation.'
      : 'Either the server has stalled, or it cannot resume (that takes Range requests and a strong ETag) and reading that much again takes a whole invocation.';
  return `The import makes no progress: ${MAX_IDLE_INVOCATIONS} invocations in a row got no further than ${formatBytes(bytes)}. ${why}`;
}

async function discard(context: WorkerContext, job: Job): ReturnType<Worker<Counters>['discard']> {
  const { data, work } = context;
  const checkpoint = await work.read(checkpointKeyOf(job));
  const header = parseHeader(checkpoint?.body.toString() ?? '');
  if (typeof header === 'object') {
    const uploadId = header.upload.id;
    await abortUnfinished(data.s3, { bucket: data.name, key: job.key, uploadId });
  }
  await clearStaging(work, stagingPrefixOf(job));
  await work.removeAll(checkpointKeyOf(job));
  // Checked after the abort, because only the abort stops a slow Complete from succeeding later.
  return { isDone: true, result: await findResult(context, job) };
}

async function findResult(
  { data }: WorkerContext,
  { id, key }: Job,
): Promise<JobResult | undefined> {
  const found = await data.head(key);
  if (!isOurs(found, { writer: 'import', id })) return undefined;
  return { bucket: data.name, key, size: found.size };
}

function checkpointKeyOf({ id }: Job): string {
  return `${workPrefixOf(id)}checkpoint`;
}

function stagingPrefixOf({ id }: Job): string {
  return `${workPrefixOf(id)}staging/`;
}
