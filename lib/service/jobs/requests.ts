// Turns a request's body into a `JobRequest`, and rejects what is invalid before any job starts.
import type * as z from 'zod/mini';
import { indexKeyOf, volumeKeyOf } from '../../archive/names.js';
import { checkWritable } from '../../archive/options.js';
import { isWebUrl } from '../../download/http.js';
import { ApiError, validating } from '../../protocol/errors.js';
import type { archiveBody } from '../../protocol/schemas.js';
import type { ServiceContext } from '../context.js';
import { objectKey } from '../keys.js';
import { checkKeyIsFree } from '../uploads/lifecycle.js';
import { guardedRoute } from './address-guard.js';
import { archiveTask } from './archive-task.js';
import type { ImportTask } from './import.js';
import type { ImportRules } from './options.js';
import type { JobRequest } from './record.js';

/** Rejects a URL whose host is a private IP address, and a key that already holds an object. */
export async function prepareImport(
  context: ServiceContext,
  owner: string,
  request: { url: string; key: string },
  { allowedHosts }: ImportRules,
): Promise<JobRequest> {
  const url = URL.parse(request.url);
  if (!url || !isWebUrl(url)) {
    throw new ApiError('invalid', 'url must be a whole URL that starts with http: or https:.');
  }
  validating(() => guardedRoute(allowedHosts).checkUrl(url));
  const key = objectKey(owner, request.key);
  await checkKeyIsFree(context, key);
  const task: ImportTask = { url: url.href, ifNotExists: !context.settings.allowReplace };
  return { kind: 'import', owner, key, task };
}

/** Rejects invalid options, and an archive whose key, index or first volume already exists. */
export async function prepareArchive(
  context: ServiceContext,
  owner: string,
  { prefix, manifest, keys, key: name, ...packing }: z.infer<typeof archiveBody>,
): Promise<JobRequest> {
  if ((prefix === undefined) === (manifest === undefined)) {
    throw new ApiError('invalid', 'Give either prefix or manifest.');
  }
  if (keys && manifest === undefined) {
    throw new ApiError(
      'invalid',
      'keys says how a manifest writes them. Give it only with manifest.',
    );
  }
  const bucket = context.settings.dataBucket;
  const key = objectKey(owner, name);
  const source =
    manifest === undefined
      ? // The added `x` keeps a prefix's trailing slash or dots from being escaped, as a name's are.
        { bucket, prefix: objectKey(owner, `${prefix}x`).slice(0, -1) }
      : { bucket, prefix: owner, keys, manifest: { bucket, key: objectKey(owner, manifest) } };
  const task = validating(() => archiveTask(context.settings, source, key, packing));
  validating(() => checkWritable(task));

  const written = [key, indexKeyOf(key), ...(packing.volumeSize ? [volumeKeyOf(key, 1)] : [])];
  for (const it of written) await checkKeyIsFree(context, it);
  return { kind: 'archive', owner, key, task };
}
