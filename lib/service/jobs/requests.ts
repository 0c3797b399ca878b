// Turns what a caller asks for into a job, refusing at once whatever can be seen to be wrong.
import type * as z from 'zod/mini';
import { indexKeyOf, volumeKeyOf } from '../../archive/names.js';
import { checkArchiveJob } from '../../archive/options.js';
import { messageOf } from '../../core/errors.js';
import { isWebUrl } from '../../download/http.js';
import { ApiError } from '../../protocol/errors.js';
import type { archiveBody } from '../../protocol/schemas.js';
import type { ServiceContext } from '../context.js';
import { objectKey } from '../keys.js';
import { checkKeyIsFree } from '../uploads/lifecycle.js';
import { guardedRoute } from './address-guard.js';
import type { ImportTask } from './import.js';
import type { ImportRules } from './import-rules.js';
import { archiveTask } from './packing.js';
import type { Job } from './record.js';

/** A job that has no id yet. */
export type JobRequest = Pick<Job, 'kind' | 'owner' | 'key' | 'task'>;

/** The record of a job that starts now. */
export function jobOf({ now, settings }: ServiceContext, id: string, order: JobRequest): Job {
  return { version: 1, id, ...order, expiresAtMs: now() + settings.uploadLifeSeconds * 1000 };
}

/** Refuses a URL that is plainly not public, and a key that is taken. */
export async function orderImport(
  ingestion: ServiceContext,
  owner: string,
  request: { url: string; key: string },
  { allowedHosts }: ImportRules,
): Promise<JobRequest> {
  const url = URL.parse(request.url);
  if (!url || !isWebUrl(url)) {
    throw new ApiError('invalid', 'url must be a whole URL that starts with http: or https:.');
  }
  refusing(() => guardedRoute(allowedHosts).checkUrl(url));
  const key = objectKey(owner, request.key);
  await checkKeyIsFree(ingestion, key);
  const task: ImportTask = { url: url.href, ifNotExists: !ingestion.settings.allowReplace };
  return { kind: 'import', owner, key, task };
}

/** Refuses wrong options, and an archive whose key, index or first volume is taken. */
export async function orderArchive(
  ingestion: ServiceContext,
  owner: string,
  { prefix, manifest, key: name, ...packing }: z.infer<typeof archiveBody>,
): Promise<JobRequest> {
  if ((prefix === undefined) === (manifest === undefined)) {
    throw new ApiError('invalid', 'Give either prefix or manifest.');
  }
  const bucket = ingestion.settings.dataBucket;
  const key = objectKey(owner, name);
  const source =
    manifest === undefined
      ? // A prefix is the start of a name, so its end is not escaped as a name's end would be.
        { bucket, prefix: objectKey(owner, `${prefix}x`).slice(0, -1) }
      : { bucket, prefix: owner, manifest: { bucket, key: objectKey(owner, manifest) } };
  const task = archiveTask(ingestion.settings, source, key, packing);
  refusing(() => checkArchiveJob(task));

  const keys = [key, indexKeyOf(key), ...(packing.volumeSize ? [volumeKeyOf(key, 1)] : [])];
  for (const it of keys) await checkKeyIsFree(ingestion, it);
  return { kind: 'archive', owner, key, task };
}

function refusing(check: () => void): void {
  try {
    check();
  } catch (error) {
    throw new ApiError('invalid', messageOf(error));
  }
}
