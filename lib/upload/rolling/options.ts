import { invalidOption } from '../../core/errors.js';
import { KiB } from '../../core/units.js';
import { worded } from '../../core/text/wording.js';
import { checkOptions, type UploadOptions } from '../options.js';
import { checkFields, checkValue, OBJECT, type Rule, TIMER_DELAY, wholeNumber } from '../rules.js';
import { checkKeyFunction, type KeyFunction } from './segment-keys.js';

const MAX_DELIMITER_SIZE = KiB;

/** At least one of `maxBytes` and `maxAgeMs` is needed. */
export interface RollingOptions extends Omit<UploadOptions, 'key' | 'size' | 'checkpoint'> {
  key: KeyFunction;
  /** The most bytes of the source in one segment, before any compression. */
  maxBytes?: number | undefined;
  /** A segment ends this long after its first bytes arrived. */
  maxAgeMs?: number | undefined;
  /** Ends each record. A cut then falls only just after one. */
  delimiter?: string | Uint8Array | undefined;
  /** Stores all that has been read, and ends the series without an error. */
  stop?: AbortSignal | undefined;
}

/** What each segment's upload is given. */
export type SegmentOptions = Omit<UploadOptions, 'key'>;

const RULES: Record<string, Rule> = {
  maxBytes: wholeNumber('a whole number of bytes, 1 or more', 1),
  maxAgeMs: TIMER_DELAY,
  delimiter: {
    expected: `a string or bytes, of 1 to ${MAX_DELIMITER_SIZE} bytes`,
    accepts: (it) =>
      (typeof it === 'string' || it instanceof Uint8Array) &&
      it.length > 0 &&
      Buffer.byteLength(it) <= MAX_DELIMITER_SIZE,
  },
};

/** Throws `INVALID_OPTION` for any mistake in the options. Returns those that are for segments. */
export function checkRollingOptions(options: RollingOptions): SegmentOptions {
  checkValue('options', options, OBJECT);
  const { key, maxBytes, maxAgeMs, delimiter, ...others } = options;
  checkFields({ maxBytes, maxAgeMs, delimiter }, RULES);

  const segment: SegmentOptions = { ...others, ifNotExists: true };
  const { contentLength, digests } = checkOptions({ ...segment, key: checkKeyFunction(key) });
  const singleObjectOptions = {
    size: segment.size,
    checkpoint: segment.checkpoint,
    'params.ContentLength': contentLength,
    ...Object.fromEntries(digests.map(({ name, value }) => [name, value])),
  };
  for (const [name, value] of Object.entries(singleObjectOptions)) {
    if (value !== undefined) throw invalidOption(`${name} is for one object, not for a series.`);
  }
  if (maxBytes === undefined && maxAgeMs === undefined) {
    throw invalidOption(
      `Give ${worded('maxBytes')} or ${worded('maxAgeMs')}, or no segment would ever end.`,
    );
  }
  // These two are for the source of the whole series.
  return { ...segment, stop: undefined, idleTimeoutMs: undefined };
}
