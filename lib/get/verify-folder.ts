import { Batch } from '../core/batch.js';
import { PartwiseError } from '../core/errors.js';
import { excluder } from '../core/text/glob.js';
import { asFolder } from '../s3/address.js';
import { fromFile } from '../sources/files/file.js';
import { paceBySize } from '../upload/folder/pace.js';
import { walkFolder } from '../upload/folder/walk.js';
import { budgetOf } from '../upload/options.js';
import { FILES_AT_ONCE, type FolderOptions } from './folder.js';
import { DOWNLOAD_MEMORY } from './options.js';
import { compareWithObject, type VerifyOptions } from './verify.js';

type Options = Omit<FolderOptions, 'to' | 'resume' | 'skipChecksum' | 'onFile'> &
  Pick<VerifyOptions, 'quick'>;

export interface VerifiedFolder {
  files: number;
  size: number;
  /** How many of the files `quick` could compare only by their size. */
  sizeOnly: number;
}

/**
 * Compares each file below `root` with the object that `uploadFolder` makes of it. It rejects at the
 * end with an `IncompleteError` that names each file whose object is missing or differs.
 */
export async function verifyFolder(root: string, options: Options): Promise<VerifiedFolder> {
  const { prefix, exclude, onProgress, ...shared } = options;
  const maxMemory = budgetOf(options.maxMemory ?? DOWNLOAD_MEMORY);
  const result = { files: 0, size: 0, sizeOnly: 0 };
  const [batch, paced] = [new Batch(), paceBySize()];
  await batch.forEach(walkFolder(root, excluder(exclude)), FILES_AT_ONCE, async (file) => {
    if ('error' in file) throw file.error;
    const object = { ...shared, maxMemory, key: asFolder(prefix) + file.name };
    const { size, compared } = await paced(file.size, () =>
      compareWithObject(fromFile(file.path), object),
    );
    result.files++;
    result.size += size;
    if (compared === 'size') result.sizeOnly++;
    onProgress?.({ downloaded: result.size });
  });
  batch.finish((failed) => `${failed} of ${failed + result.files} files were not found the same.`);
  if (result.files > 0) return result;
  throw new PartwiseError('SOURCE_FAILED', `${root} holds no file to compare.`);
}
