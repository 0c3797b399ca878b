import { isUtf8 } from 'node:buffer';
import { KiB } from '../../lib/core/units.js';
import { ApiError } from '../../lib/protocol/errors.js';
import type { FileInfo } from '../../lib/service/description.js';
import { hasDigest } from './request.js';

/** The algorithms that Upload-Checksum may name. */
export const checksumAlgorithms = ['sha1', 'sha256', 'md5'];

/** Room for the longest name, which Uppy sends twice, and all the metadata, in base64. */
const MAX_METADATA_HEADER_BYTES = 6 * KiB;
const PAIR = /^([!-~]+)(?: ((?:[A-Za-z\d+/]{4})*(?:[A-Za-z\d+/]{2,3}={0,2})?))?$/;

/** Reads Upload-Metadata: pairs of a key and a base64 value, with commas between. */
export function parseMetadata(header = ''): FileInfo {
  if (header.length > MAX_METADATA_HEADER_BYTES) {
    throw new ApiError(
      'invalid',
      'Upload-Metadata is over 6 KiB; a name may have 1,024 bytes, and other metadata 2 KiB.',
    );
  }
  const fields = new Map<string, string>();
  for (const pair of header.trim() === '' ? [] : header.split(',')) {
    const [, name, base64 = ''] = PAIR.exec(pair.trim()) ?? [];
    const value = Buffer.from(base64, 'base64');
    if (name === undefined || fields.has(name) || !isUtf8(value)) {
      const form = 'a key of its own, a space, and UTF-8 text in base64';
      throw new ApiError('invalid', `Each pair in Upload-Metadata must be ${form}.`);
    }
    fields.set(name, value.toString());
  }
  return {
    name: fields.get('filename') ?? fields.get('name'),
    contentType: fields.get('filetype') ?? fields.get('type'),
    metadata: Object.fromEntries(fields),
  };
}

/** Refuses a chunk that does not match its Upload-Checksum, if it has one. */
export function checkChecksum(header: string | undefined, bytes: Buffer): void {
  if (header === undefined) return;
  const [, algorithm = '', digest = ''] = /^(\S+) (\S+)$/.exec(header) ?? [];
  if (!checksumAlgorithms.includes(algorithm)) {
    const form = `one of ${checksumAlgorithms.join(', ')}, a space, and a digest in base64`;
    throw new ApiError('invalid', `Upload-Checksum must be ${form}.`);
  }
  if (!hasDigest(bytes, algorithm, digest)) {
    throw new ApiError(
      'wrong-checksum',
      'The chunk does not match Upload-Checksum. Send it again.',
    );
  }
}
