import { MiB } from '../../core/units.js';
import type { ServiceContext } from '../context.js';
import { isRefusal } from '../objects/before-upload.js';
import { admitUpload, failUpload } from './lifecycle.js';
import type { Upload } from './state.js';

const doublings = (bytes: number): number => Math.floor(Math.log2(Math.max(bytes, 4 * MiB)));

/**
 * Asks `beforeUpload` about a tus upload of deferred length: when a chunk declares the length, and
 * until then each time the bytes double. A refusal fails the upload.
 */
export async function admitChunk(
  context: ServiceContext,
  upload: Upload,
  { bytes, size }: { bytes: Buffer; size?: number },
): Promise<void> {
  const end = upload.offset + bytes.length;
  // The last chunk is asked about as the object is made.
  if (upload.size !== undefined || size === end) return;
  if (size === undefined && doublings(end) === doublings(upload.offset)) return;
  try {
    await admitUpload(context, { ...upload, size }, end);
  } catch (error) {
    if (isRefusal(error)) await failUpload(context, upload, error);
    throw error;
  }
}
