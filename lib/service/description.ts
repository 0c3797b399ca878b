import { messageOf } from '../core/errors.js';
import { ApiError } from '../protocol/errors.js';
import { type Description, encodeMetadata } from '../s3/metadata.js';
import { MARKERS } from '../s3/ownership.js';

const MEDIA_TYPE = /^[\w.+-]{1,127}\/[\w.+-]{1,127}(; ?[\w.+-]{1,40}=[\w.+"-]{1,80}){0,4}$/;

/** Clients send these with every file. They are the key and the content type already. */
const FILE_FIELDS = ['filename', 'name', 'filetype', 'type'];

/** What a caller says about the file that it is about to send. */
export interface Announcement {
  name?: string;
  contentType?: string;
  metadata?: Record<string, string>;
}

/** Turns a caller's words into what S3 can carry in headers, marked with the upload's id. */
export function describe(
  { contentType = '', metadata = {} }: Announcement,
  id: string,
): Description {
  const fields = new Map<string, string>([[MARKERS.upload, id]]);
  for (const [given, value] of Object.entries(metadata)) {
    if (FILE_FIELDS.includes(given)) continue;
    const name = given.toLowerCase();
    if (fields.has(name)) {
      throw new ApiError(
        'invalid',
        `The metadata field ${JSON.stringify(name)} is already in use.`,
      );
    }
    fields.set(name, value);
  }
  try {
    return {
      contentType: MEDIA_TYPE.test(contentType) ? contentType : 'application/octet-stream',
      metadata: encodeMetadata(Object.fromEntries(fields)),
    };
  } catch (error) {
    throw new ApiError('invalid', messageOf(error).replace('params.', ''));
  }
}
