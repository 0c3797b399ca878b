import { formatBytes } from '../core/units.js';

/** Why a request was not carried out. The HTTP layer gives each a status. */
export type ApiErrorCode =
  | 'invalid'
  | 'anonymous'
  | 'not-found'
  | 'already-exists'
  | 'wrong-offset'
  | 'overtaken'
  | 'gone'
  | 'wrong-version'
  | 'too-large'
  | 'wrong-type'
  | 'busy'
  | 'wrong-checksum';

/** A failure that is the caller's to know about: its message is fit to be sent. */
export class ApiError extends Error {
  override readonly name = 'ApiError';

  constructor(
    readonly reason: ApiErrorCode,
    message: string,
  ) {
    super(message);
  }
}

/** The refusal for an upload past its limit. `subject` names its kind: "A tus upload". */
export function tooLarge(subject: string, maxBytes: number): ApiError {
  return new ApiError('too-large', `${subject} holds at most ${limitInWords(maxBytes)}.`);
}

/** Rounded for people, and exact for whoever has to keep under it. */
export function limitInWords(maxBytes: number): string {
  return `${formatBytes(maxBytes)} (${maxBytes} bytes)`;
}
