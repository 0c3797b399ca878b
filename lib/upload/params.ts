import { invalidOption } from '../core/errors.js';
import { worded } from '../core/text/wording.js';
import { encodeMetadata } from '../s3/metadata.js';
import { defined, type ObjectParams } from '../s3/request/fields.js';
import { type Algorithm, ALGORITHMS, type ChecksumMode } from '../s3/write/checksums.js';
import type { Target } from '../s3/write/target.js';
import type { ExpectedDigest } from '../sources/expect.js';
import type { CHECKSUMS } from './checksums.js';
import { BYTES, checkValue, OBJECT, oneOf } from './rules.js';

/** The user's options and params, split into what the store is sent and what we check ourselves. */
export interface ObjectSettings extends Pick<
  Target,
  'params' | 'condition' | 'check' | 'wholeChecksums'
> {
  /** The length of the object itself, which under compression is not the source's. */
  contentLength: number | undefined;
  /** S3 could compare these only with a single put, so we compare them ourselves. */
  digests: ExpectedDigest[];
}

interface ObjectOptions {
  params?: ObjectParams | undefined;
  checksum?: (typeof CHECKSUMS)[number] | undefined;
  ifNotExists?: boolean | undefined;
}

const DIGEST_FIELDS = {
  ContentMD5: 'md5',
  ChecksumCRC32: 'crc32',
  ChecksumCRC32C: 'crc32c',
  ChecksumCRC64NVME: 'crc64nvme',
  ChecksumSHA1: 'sha1',
  ChecksumSHA256: 'sha256',
} as const;

const NOT_PARAMS: Record<string, string> = {
  Bucket: 'use the bucket option',
  Key: 'use the key option',
  Body: 'pass it as the source',
  WriteOffsetBytes: 'an upload writes a whole object',
};

export function objectSettingsOf(options: ObjectOptions, lenientMetadata = false): ObjectSettings {
  const given = defined(options.params ?? {});
  for (const [name, value] of Object.entries(given)) checkParam(name, value);

  const { ContentLength, IfMatch, IfNoneMatch, Metadata, ChecksumCRC32C, ChecksumCRC64NVME } =
    given;
  const describing = Object.entries(given).filter(
    ([name]) => !/^(Checksum.*|ContentLength|ContentMD5|IfMatch|IfNoneMatch)$/.test(name),
  );
  if (Metadata !== undefined) checkValue('params.Metadata', Metadata, OBJECT);
  if (IfNoneMatch !== undefined) checkValue('params.IfNoneMatch', IfNoneMatch, oneOf(['*']));
  const mustBeNew = options.ifNotExists || IfNoneMatch;
  if (mustBeNew && IfMatch) throw invalidOption('params.IfMatch and ifNotExists cannot both hold.');

  return {
    params: {
      ...Object.fromEntries(describing),
      ...(Metadata && { Metadata: encodeMetadata(Metadata, lenientMetadata) }),
    },
    condition: mustBeNew ? { IfNoneMatch: '*' } : IfMatch ? { IfMatch } : undefined,
    check: checksumModeOf(options.checksum, given),
    wholeChecksums: defined({ ChecksumCRC32C, ChecksumCRC64NVME }),
    contentLength: lengthOf(ContentLength),
    digests: Object.entries(DIGEST_FIELDS).flatMap(([name, algorithm]) => {
      const value = given[name as keyof typeof DIGEST_FIELDS];
      return value ? [{ name: `params.${name}`, algorithm, value }] : [];
    }),
  };
}

function checkParam(name: string, value: unknown): void {
  if (Object.hasOwn(NOT_PARAMS, name)) {
    throw invalidOption(`params.${name} cannot be set: ${NOT_PARAMS[name]}.`);
  }
  if (!/^[A-Z]/.test(name)) {
    throw invalidOption(`params has no field ${JSON.stringify(name)}: S3's begin with a capital.`);
  }
  const algorithm = /^Checksum(?!Algorithm$|Type$)(.*)/.exec(name)?.[1];
  if (algorithm) checkValue(`The algorithm of params.${name}`, algorithm, oneOf(ALGORITHMS));
  // The SDK encodes a customer's key itself. All else goes into a header as it is.
  if (typeof value === 'string' && name !== 'SSECustomerKey' && /[^\t -~]/.test(value)) {
    throw invalidOption(
      `${worded(`params.${name}`)} goes into an HTTP header, which takes only printable ASCII. Percent-encode the rest.`,
    );
  }
}

/** A length that was copied from an HTTP header is a string of digits. */
function lengthOf(given: unknown): number | undefined {
  if (given === undefined) return undefined;
  const length = typeof given === 'string' && /^\d+$/.test(given) ? Number(given) : given;
  checkValue('params.ContentLength', length, BYTES);
  return length as number;
}

function checksumModeOf(checksum: ObjectOptions['checksum'], params: ObjectParams): ChecksumMode {
  const valued = ALGORITHMS.find((algorithm) => params[`Checksum${algorithm}`]);
  const named = params.ChecksumAlgorithm ?? valued;
  if (named !== undefined) checkValue('params.ChecksumAlgorithm', named, oneOf(ALGORITHMS));
  if (named && checksum && named !== checksum.toUpperCase()) {
    throw invalidOption(`checksum is ${checksum}, but params ask for ${named}. Give only one.`);
  }
  if (checksum === 'md5') return 'MD5';
  if (checksum === 'none') return 'none';

  const algorithm = (named ?? checksum?.toUpperCase() ?? 'CRC32') as Algorithm;
  const isWhole = algorithm.startsWith('CRC') && params.ChecksumType !== 'COMPOSITE';
  return `${algorithm}/${isWhole ? 'whole' : 'parts'}`;
}
