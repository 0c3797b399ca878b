import { parseHeader } from '../../checkpoint/format.js';
import { s3Checkpoint } from '../../checkpoint/s3.js';
import { PartwiseError, StoreError } from '../../core/errors.js';
import { formatBytes, TiB } from '../../core/units.js';
import { isOurs, MARKERS } from '../../s3/ownership.js';
import { abortUnfinished } from '../../s3/unfinished.js';
import { fromUrl } from '../../sources/remote/url.js';
import { upload } from '../../upload/upload.js';
import { guardedRoute, type Resolver } from './address-guard.js';
import type { ImportRules } from './import-rules.js';
import { type Job, JobFailure, workPrefixOf } from './record.js';
import {
  type Advance,
  type Assignment,
  type Result,
  type Worker,
  WORKER_BUDGET_BYTES,
  type Workplace,
} from './worker.js';

/** Enough to fill Lambda's network. Parts in flight at the end of a turn are sent again. */
const PARTS_IN_FLIGHT = 4;
/** Without a length, parts grow. Beyond this, those in flight would not fit on a worker's disk. */
const MAX_UNSTATED_BYTES = TiB;
const MOST_IDLE_TURNS = 3;
const OWNERS_FAULTS = /^(SOURCE_FAILED|SOURCE_CHANGED|SIZE_MISMATCH|TOO_LARGE|ALREADY_EXISTS)$/;

/** What an import's record asks for. */
export interface ImportTask {
  url: string;
  ifNotExists: boolean;
}

interface Memo {
  /** The most that any turn has had stored. */
  bytes: number;
  /** Turns in a row that added nothing to that. */
  idleTurns: number;
}

/** Copies a URL into the data bucket. */
export function importWorker(rules: ImportRules, resolve?: Resolver): Worker<Memo> {
  return {
    async advance(place, assignment) {
      // An earlier turn may have made the object, and been killed before it could say so.
      const made = await findMade(place, assignment.job);
      if (made) return { result: made };
      try {
        return { result: await copy(place, assignment, rules, resolve) };
      } catch (error) {
        return afterBreak(error, assignment);
      }
    },
    discard,
  };
}

async function copy(
  { client, settings, stop }: Workplace,
  { job, shift, memo }: Assignment<Memo>,
  { allowedHosts, maxImportBytes }: ImportRules,
  resolve: Resolver | undefined,
): Promise<Result> {
  const { url, ifNotExists } = job.task as ImportTask;
  const target = { bucket: settings.dataBucket, key: job.key };
  const { size } = await upload(fromUrl(url, guardedRoute(allowedHosts, resolve)), {
    ...target,
    client,
    ifNotExists,
    stop,
    params: { Metadata: { [MARKERS.import]: job.id } },
    checkpoint: s3Checkpoint({ client, bucket: settings.workBucket, key: checkpointKeyOf(job) }),
    // Parts that share a slow link may all be cut off at a turn's end, where one alone would land.
    concurrency: memo?.idleTurns ? 1 : PARTS_IN_FLIGHT,
    maxMemory: WORKER_BUDGET_BYTES,
    signal: shift.signal,
    onProgress({ read, uploaded, total }) {
      checkSize(total ?? read, Math.min(maxImportBytes, total ? Infinity : MAX_UNSTATED_BYTES));
      shift.bytes = uploaded;
    },
    async beforeComplete(content) {
      checkSize(content.size, maxImportBytes);
      await shift.throwIfCancelled();
    },
  });
  return { ...target, size };
}

function checkSize(bytes: number, maxBytes: number): void {
  if (bytes <= maxBytes) return;
  throw new JobFailure(`The file is over the limit for this import, ${formatBytes(maxBytes)}.`);
}

/** Goes on after a stop or an outage of the source, for as long as that gets anywhere. */
function afterBreak(error: unknown, { job, shift, memo }: Assignment<Memo>): Advance<Memo> {
  if (!(error instanceof PartwiseError)) throw error;
  if (error.cause instanceof JobFailure) throw error.cause;
  const before = memo ?? { bytes: 0, idleTurns: 0 };
  const bytes = Math.max(before.bytes, shift.bytes);
  const isStop = error.code === 'STOPPED';
  if (!isStop && !OWNERS_FAULTS.test(error.code)) throw error;

  const mayPass = error.cause instanceof StoreError && error.cause.remedy === 'retry' && bytes > 0;
  const idleTurns = bytes > before.bytes ? 0 : before.idleTurns + 1;
  if ((isStop || mayPass) && idleTurns < MOST_IDLE_TURNS) {
    return { next: 'continue', memo: { bytes, idleTurns } };
  }
  // A message names no login and no query. Some services put their secret in the path.
  const { origin, pathname } = new URL((job.task as ImportTask).url);
  throw new JobFailure(isStop ? stuck(bytes) : error.message.replaceAll(origin + pathname, origin));
}

function stuck(bytes: number): string {
  const why =
    bytes === 0
      ? 'The server does not send one whole part in the time of an invocation.'
      : 'Either the server has stalled, or it cannot resume (that takes Range requests and a strong ETag) and reading that much again takes a whole invocation.';
  return `The import makes no progress: ${MOST_IDLE_TURNS} invocations in a row got no further than ${formatBytes(bytes)}. ${why}`;
}

async function discard(place: Workplace, job: Job): ReturnType<Worker<Memo>['discard']> {
  const { data, work } = place;
  const checkpoint = await work.read(checkpointKeyOf(job));
  const header = parseHeader(checkpoint?.body.toString() ?? '');
  if (typeof header === 'object') {
    const uploadId = header.upload.id;
    await abortUnfinished(data.s3, { bucket: data.name, key: job.key, uploadId });
  }
  for await (const page of work.pages(checkpointKeyOf(job))) {
    for (const { key } of page) await work.remove(key);
  }
  // Looked for after the abort, because only that stops a slow Complete from landing later.
  return { isDone: true, result: await findMade(place, job) };
}

async function findMade({ data }: Workplace, { id, key }: Job): Promise<Result | undefined> {
  const found = await data.head(key);
  if (!isOurs(found, { writer: 'import', id })) return undefined;
  return { bucket: data.name, key, size: found.size };
}

function checkpointKeyOf({ id }: Job): string {
  return `${workPrefixOf(id)}checkpoint`;
}
