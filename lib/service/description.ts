import { ApiError, validating } from '../protocol/errors.js';
import { type Description, encodeMetadata } from '../s3/metadata.js';
import { MARKERS } from '../s3/ownership.js';

/**
 * Browsers record `video/webm;codecs=vp8,opus`, so a value may have commas. Outside quotes it may have
 * no slash, since a browser reads `image/png;a=b,text/html` as HTML.
 */
const PARAMETER = / ?; ?[\w.+-]{1,40}=([\w.+-][\w.+, -]{0,79}(?<! )|"[\w.+,;:/=#%@?&' -]{0,200}")/;
const MEDIA_TYPE = new RegExp(
  String.raw`^[\w.+-]{1,127}/[\w.+-]{1,127}(${PARAMETER.source}){0,4}$`,
);

/** Clients send these with every file. They become the key and content type, not metadata. */
const FILE_FIELDS = ['filename', 'name', 'filetype', 'type'];

/** What a caller says about the file that it is about to send. */
export interface FileInfo {
  name?: string;
  contentType?: string;
  metadata?: Record<string, string>;
  /** The metadata is the caller's own: none of it is a field that tus clients or Uppy add. */
  isVerbatim?: boolean;
}

/**
 * The file's name, in the folders of the `relativePath` that Uppy sends. That path ends in the name
 * that the file had on disk, may start with `/` or `./`, and is "null" for a file in no folder.
 */
export function pathOf({ name, metadata, isVerbatim }: FileInfo): string | undefined {
  // A client that puts folders in the name has chosen the whole path.
  if (!name || isVerbatim || name.includes('/')) return name;
  const path = (metadata?.relativePath ?? '').replace(/^\.?\//, '');
  return path.slice(0, path.lastIndexOf('/') + 1) + name;
}

/** A type that someone else stated, if it is well formed, or else the type of unknown bytes. */
export function safeContentType(stated = ''): string {
  return MEDIA_TYPE.test(stated) ? stated : 'application/octet-stream';
}

/** The object's Content-Type and metadata, valid as S3 headers, with the upload's id as a marker. */
export function describeObject(file: FileInfo, id: string): Description {
  const { contentType, metadata = {} } = file;
  const fields = new Map<string, string>([[MARKERS.upload, id]]);
  for (const [given, value] of Object.entries(metadata)) {
    if (!file.isVerbatim && FILE_FIELDS.includes(given)) continue;
    const name = given.toLowerCase();
    if (fields.has(name)) {
      const quoted = JSON.stringify(name);
      throw new ApiError('invalid', `The metadata field ${quoted} is already in use.`);
    }
    fields.set(name, value);
  }
  return {
    contentType: safeContentType(contentType),
    metadata: validating(
      () => encodeMetadata(Object.fromEntries(fields)),
      (message) => message.replace('params.', ''),
    ),
  };
}
