import { invalidOption } from '../core/errors.js';
import { worded } from '../core/text/wording.js';
import { MAX_METADATA_BYTES } from './limits.js';
import { MARKERS } from './ownership.js';

export type Metadata = Record<string, string>;

/** What an object says about itself. */
export interface Description {
  contentType: string;
  metadata: Metadata;
}

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
/** A header carries only printable ASCII, and loses the spaces at its ends. */
const HEADER_SAFE = /^(?:[!-~](?:[ -~]*[!-~])?)?$/;
const ASCII_TEXT = /^[\t -~]*$/;

/** Any text, in the form of RFC 2047. */
export const encodedWord = (text: string): string =>
  `=?UTF-8?B?${Buffer.from(text).toString('base64')}?=`;

/**
 * User metadata as it can travel in headers. Other text goes in the RFC 2047 form that S3 decodes.
 * `lenient` leaves to the SDK whatever it can send, such as a number, or spaces that will be trimmed.
 */
export function encodeMetadata(metadata: Record<string, unknown>, lenient = false): Metadata {
  const encoded = Object.entries(metadata).flatMap(([name, given]): [string, string][] => {
    const where = `${worded('params.Metadata')}[${JSON.stringify(name)}]`;
    if (given === undefined) return [];
    if (!HEADER_NAME.test(name))
      throw invalidOption(`${where} has a name that no HTTP header can have.`);
    const value = lenient ? String(given) : given;
    if (lenient && ASCII_TEXT.test(value as string)) return [[name, given as string]];
    if (typeof value !== 'string') throw invalidOption(`${where} must be a string.`);
    if (/\p{Cc}/u.test(value)) throw invalidOption(`${where} holds a control character.`);
    if (HEADER_SAFE.test(value)) return [[name, value]];
    return [[name, encodedWord(value)]];
  });
  const result = Object.fromEntries(encoded);
  const bytes = sizeOf(result);
  if (bytes <= MAX_METADATA_BYTES) return result;
  throw invalidOption(
    `${worded('params.Metadata')} is ${bytes} bytes, and the limit is ${MAX_METADATA_BYTES}.`,
  );
}

/** The metadata with our token, or nothing where the user's own leaves no room for it. */
export function withToken(metadata: Metadata | undefined, token: string): Metadata | undefined {
  // An entry copied from another object must not stand beside ours.
  const own = Object.entries(metadata ?? {}).filter(
    ([name]) => name.toLowerCase() !== MARKERS.upload,
  );
  const marked = { ...Object.fromEntries(own), [MARKERS.upload]: token };
  return sizeOf(marked) <= MAX_METADATA_BYTES ? marked : undefined;
}

function sizeOf(metadata: Metadata): number {
  return Object.entries(metadata).flat().join('').length;
}
