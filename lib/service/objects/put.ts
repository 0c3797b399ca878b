import { PartwiseError } from '../../core/errors.js';
import { upload } from '../../upload/upload.js';
import { retryPolicy, type ServiceContext } from '../context.js';
import { describeObject, type FileInfo } from '../description.js';
import { objectKey } from '../keys.js';
import { alreadyExistsError } from '../uploads/lifecycle.js';
import { newUploadId } from '../uploads/state.js';
import { admit } from './before-upload.js';

/** Stores a file that came in one request. Resolves with its key. */
export async function putWholeObject(
  context: ServiceContext,
  file: FileInfo & { owner: string; name: string },
  bytes: Buffer,
): Promise<string> {
  const { client, settings, signal, now, metrics } = context;
  const key = objectKey(file.owner, file.name);
  const { contentType, metadata } = describeObject(file, newUploadId(now()));
  await admit(context, { owner: file.owner, key, contentType, size: bytes.length, via: 'put' });
  try {
    await upload(bytes, {
      ...retryPolicy,
      client,
      signal,
      bucket: settings.dataBucket,
      key,
      params: { ContentType: contentType, Metadata: metadata },
      ifNotExists: !settings.allowReplace,
    });
  } catch (error) {
    const exists = error instanceof PartwiseError && error.code === 'ALREADY_EXISTS';
    throw exists ? alreadyExistsError(key) : error;
  }
  metrics.bytesReceived += bytes.length;
  metrics.uploadsCompleted++;
  return key;
}
