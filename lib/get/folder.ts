import { lstat } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { S3Client } from '@aws-sdk/client-s3';
import { Batch } from '../core/batch.js';
import { PartwiseError } from '../core/errors.js';
import { excluder } from '../core/text/glob.js';
import { mapLimited } from '../core/limiter.js';
import { objectRemote } from '../download/object.js';
import { syncFolder } from '../node/files.js';
import { TargetDirectory } from '../node/target/directory.js';
import { isDiskFailure } from '../node/target/whole-file.js';
import { asFolder, formatAddress } from '../s3/address.js';
import { Bucket } from '../s3/bucket.js';
import { withRetries } from '../s3/request/retrying-client.js';
import { MAX_SMALL_BYTES, paceBySize } from '../upload/folder/pace.js';
import { budgetOf } from '../upload/options.js';
import type { DownloadResult } from './download.js';
import { saveFile } from './file/save.js';
import { DOWNLOAD_MEMORY, type DownloadProgress, type ReadOptions } from './options.js';
import { DownloadScope } from './read.js';
import { matchByChecksum, type VerifyOptions } from './verify.js';

export const FILES_AT_ONCE = 32;

export interface FolderOptions extends ReadOptions {
  client: S3Client;
  bucket: string;
  /** A folder of the bucket. Its last `/` may be left out. */
  prefix: string;
  to: string;
  /** Patterns as in .gitignore, for names below the prefix. */
  exclude?: string[] | undefined;
  /** Keep the files that match their object's checksum already, and continue partial ones. */
  resume?: boolean | undefined;
  onFile?: ((file: DownloadResult & { key: string; path: string }) => void) | undefined;
}

export interface FolderResult {
  files: number;
  size: number;
  resumedBytes: number;
  /** How many of the files were not checked against a checksum. */
  unchecked: number;
}

interface Listed {
  key: string;
  /** Below the prefix. */
  name: string;
  size: number;
}

/**
 * Downloads each object under a prefix into a folder, under one memory budget. An object that fails
 * does not stop the others: the promise then rejects at the end, with an `IncompleteError` that names it.
 */
export async function downloadFolder(options: FolderOptions): Promise<FolderResult> {
  const { client, bucket, resume, skipChecksum, onProgress, onFile } = options;
  const { retry, stallTimeoutMs, onRetry } = options;
  const scope = new DownloadScope(options.signal);
  const shared = { retry, stallTimeoutMs, onRetry, signal: scope.signal };
  const maxMemory = budgetOf(options.maxMemory ?? DOWNLOAD_MEMORY);
  const paced = paceBySize();
  const result = { files: 0, size: 0, resumedBytes: 0, unchecked: 0 };
  const progress: DownloadProgress = { downloaded: 0 };
  const folders = new Set<string>();
  let directory: Promise<TargetDirectory> | undefined;

  async function keepOrSave({ key, size }: Listed, path: string): Promise<void> {
    let counted = 0;
    const count = ({ downloaded }: DownloadProgress): void => {
      progress.downloaded += downloaded - counted;
      counted = downloaded;
      onProgress?.(progress);
    };
    const object = { client, bucket, key };
    const own = {
      maxMemory,
      skipChecksum,
      resume: resume && size > MAX_SMALL_BYTES,
      onProgress: count,
    };
    const kept = resume ? await alreadyThere(path, size, { ...object, ...shared }) : undefined;
    const file =
      kept ?? (await saveFile(objectRemote(object, 'download'), path, { ...shared, ...own }));
    count({ downloaded: file.size });
    folders.add(dirname(path));
    result.files++;
    result.size += file.size;
    result.resumedBytes += file.resumedBytes;
    if (file.checked === 'none') result.unchecked++;
    onFile?.({ ...file, key, path });
  }

  const batch = new Batch();
  try {
    // The total costs a second listing. Its failure is left to the first to report.
    if (onProgress)
      totalOf(list(options, scope.signal)).then(
        (it) => (progress.total = it),
        () => undefined,
      );
    await batch.forEach(list(options, scope.signal), FILES_AT_ONCE, async (object) => {
      // Made only now, so that a mistyped prefix leaves no empty folder.
      const target = await (directory ??= TargetDirectory.open(options.to)).catch(end);
      if (object.size === 0 && object.key.endsWith('/')) return target.makeFolder(object.name);
      const path = await target.claimFile(object.name);
      await paced(object.size, () => keepOrSave(object, path)).catch((error: unknown) =>
        isDiskFailure(error) ? end(error) : Promise.reject(error),
      );
    });
    scope.signal.throwIfAborted();
  } finally {
    scope.dispose();
  }
  await mapLimited(folders, syncFolder);
  batch.finish((failed) => `${failed} of ${failed + result.files} objects were not downloaded.`);
  if (directory) return result;
  const place = formatAddress({ bucket, key: asFolder(options.prefix) });
  throw new PartwiseError('SOURCE_FAILED', `${place} holds no object to download.`);

  /** For a failure that every other object would meet too. */
  function end(error: unknown): never {
    scope.abort(error);
    throw error;
  }
}

async function* list(options: FolderOptions, signal: AbortSignal): AsyncGenerator<Listed> {
  const [prefix, isExcluded] = [asFolder(options.prefix), excluder(options.exclude)];
  const bucket = new Bucket(withRetries({ ...options, signal }), options.bucket);
  for await (const page of bucket.pages(prefix)) {
    for (const { key, size } of page) {
      signal.throwIfAborted();
      const name = key.slice(prefix.length);
      if (!isExcluded(name)) yield { key, name, size };
    }
  }
}

async function totalOf(objects: AsyncIterable<Listed>): Promise<number> {
  let total = 0;
  for await (const { size } of objects) total += size;
  return total;
}

/** A file counts as downloaded only if it matches its object's checksum. Its size and age prove nothing. */
async function alreadyThere(
  path: string,
  size: number,
  object: VerifyOptions,
): Promise<DownloadResult | undefined> {
  const stats = await lstat(path).catch(() => undefined);
  if (!stats?.isFile() || stats.size !== size) return undefined;
  const found = await matchByChecksum(path, object);
  return found && { ...found, resumedBytes: size };
}
