import { fileURLToPath } from 'node:url';
import { AbortScope } from '../../core/abort-scope.js';
import { Batch } from '../../core/batch.js';
import { systemClock } from '../../core/clock.js';
import { guarded, PartwiseError } from '../../core/errors.js';
import { excluder } from '../../core/text/glob.js';
import { REQUESTS_AHEAD } from '../../core/map-ordered.js';
import { Throttle } from '../../core/throttle.js';
import { asFolder } from '../../s3/address.js';
import { createClient } from '../../s3/client.js';
import { fromFile } from '../../sources/files/file.js';
import { suffixOf } from '../compression.js';
import { guessContentType } from '../content-type.js';
import { budgetOf } from '../options.js';
import { checkValue } from '../rules.js';
import { uploadWith } from '../upload.js';
import { checkFolderOptions, type FolderOptions } from './options.js';
import { MAX_SMALL_BYTES, paceBySize } from './pace.js';
import { FolderProgress } from './progress.js';
import { type FolderFile, walkFolder } from './walk.js';

export interface FolderResult {
  bucket: string;
  /** What every key starts with. */
  prefix: string;
  files: number;
  /** The files that `skip` left out. They are not among `files`. */
  skipped: number;
  /** The bytes of the objects that were stored. */
  size: number;
}

/**
 * Stores each file below a folder as an object, under one memory budget. A file that fails does not
 * stop the others: the promise then rejects at the end, with an `IncompleteError` that names it.
 */
export async function uploadFolder(
  path: string | URL,
  options: FolderOptions,
): Promise<FolderResult> {
  const root = path instanceof URL ? fileURLToPath(path) : path;
  checkValue('path', root, {
    expected: "a folder's path",
    accepts: (it) => typeof it === 'string' && it !== '',
  });
  checkFolderOptions(options);
  const {
    prefix: given = '',
    exclude,
    checkpointFor,
    skip,
    onFile,
    onProgress,
    rateLimit,
    ...shared
  } = options;
  const prefix = asFolder(given);
  const suffix = suffixOf(shared);
  const result = { bucket: shared.bucket, prefix, files: 0, skipped: 0, size: 0 };

  const client = shared.client ?? (await createClient());
  const maxMemory = budgetOf(shared.maxMemory);
  const throttle = rateLimit ? new Throttle(systemClock, rateLimit) : undefined;
  const fault = new AbortController();
  const scope = new AbortScope({ ...shared, fault: fault.signal });
  const walk = (): ReturnType<typeof walkFolder> => walkFolder(root, excluder(exclude));
  const progress = onProgress && new FolderProgress(guarded('onProgress', onProgress, fault));
  const report = onFile && guarded('onFile', onFile, fault);
  const paced = paceBySize();

  async function store({ name, path, size }: FolderFile): Promise<void> {
    const key = prefix + name + suffix;
    const share = progress?.add();
    if (await skip?.({ path, key })) {
      result.skipped++;
      return share?.onProgress({ read: size, uploaded: size });
    }
    const ContentType =
      shared.params?.ContentType ?? (await guessContentType(key, shared.params?.ContentEncoding));
    const checkpoint = size > MAX_SMALL_BYTES ? await checkpointFor?.(key) : undefined;
    const own = { key, checkpoint, params: { ...shared.params, ContentType } };
    const stored = await uploadWith(
      fromFile(path),
      { ...shared, ...own, client, maxMemory, onProgress: share?.onProgress },
      { throttle, fault: fault.signal },
    ).catch((error: unknown) => {
      share?.failed();
      throw error;
    });
    result.files++;
    result.size += stored.size;
    report?.({ ...stored, name });
  }

  const batch = new Batch();
  try {
    // Compressed sizes cannot be known beforehand.
    if (!suffix) void progress?.measure(walk(), scope.signal);
    await batch.forEach(walk(), REQUESTS_AHEAD, async (file) => {
      scope.signal.throwIfAborted();
      if ('error' in file) throw file.error;
      await paced(file.size, () => store(file));
    });
    fault.signal.throwIfAborted();
  } finally {
    scope.abort();
    scope.dispose();
    if (!shared.client) client.destroy();
  }
  const done = result.files + result.skipped;
  batch.finish((failed) => `${failed} of ${failed + done} files were not stored.`);
  // An empty mount point must not pass for a finished backup.
  if (done === 0) throw new PartwiseError('SOURCE_FAILED', `${root} holds no file to store.`);
  return result;
}
