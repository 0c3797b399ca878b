import { isUtf8 } from 'node:buffer';
import { percentEncode } from '../../node/percent-encode.js';
import { encodedWord } from '../../s3/metadata.js';
import { CONTENT_HEADERS } from '../../s3/read/description.js';
import type { ObjectParams } from '../../s3/request/fields.js';
import type { ArchiveMember } from '../read/member.js';

/**
 * The params that give an object its member's headers and metadata. The SDK can sign only ASCII, and
 * send `Expires` only as a date, so a value that another program stored otherwise must be encoded.
 */
export function keptParams({ headers = {}, metadata = {} }: ArchiveMember): {
  params: ObjectParams;
  isExact: boolean;
} {
  let isExact = true;
  function sendable(value: string, refused: RegExp, encode: (text: string) => string): string {
    if (!refused.test(value)) return value;
    isExact = false;
    return encode(textOf(value));
  }

  const { expires, ...others } = headers;
  const fields = Object.entries(CONTENT_HEADERS).flatMap(([name, field]) => {
    const value = others[name as keyof typeof others];
    return value === undefined ? [] : [[field, sendable(value, /[^\t -~]/, percentEncoded)]];
  });
  const params = Object.fromEntries(fields) as ObjectParams;
  params.Metadata = Object.fromEntries(
    Object.entries(metadata).map(([name, value]) => [name, sendable(value, /[^ -~]/, encodedWord)]),
  );
  if (expires !== undefined) {
    // HTTP takes what is not a date, such as `0`, for a time in the past.
    params.Expires = new Date((/\d{4}/.test(expires) && Date.parse(expires)) || 0);
    isExact &&= params.Expires.toUTCString() === expires;
  }
  return { params, isExact };
}

/** Node reads a header as Latin-1, though its bytes are most often UTF-8. */
function textOf(value: string): string {
  const bytes = Buffer.from(value, 'latin1');
  return bytes.toString('latin1') === value && isUtf8(bytes) ? bytes.toString() : value;
}

const percentEncoded = (text: string): string => percentEncode(text, /[^\t -~]+/g);
