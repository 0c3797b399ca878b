import type { S3Client } from '@aws-sdk/client-s3';
import { invalidOption } from '../core/errors.js';
import { worded } from '../core/text/wording.js';
import { checkKey } from '../s3/limits.js';
import { checkZstd } from '../sources/compress/zstd.js';
import { checkOptions } from '../upload/options.js';
import {
  BOOLEAN,
  checkFields,
  checkValue,
  FUNCTION,
  NAME,
  OBJECT,
  oneOf,
  type Rule,
  TEXT,
  wholeNumber,
} from '../upload/rules.js';
import { formatOf } from './formats/archive-format.js';
import type { ArchiveJob, StepContext, WorkPlace } from './job.js';
import { indexKeyOf, volumeKeyOf } from './names.js';

/** Leaves room in a key for the number of any volume. */
const LAST_VOLUME = 99_999_999;
/** These describe one object's bytes, or would have to be given again to read the index. */
const UNSUPPORTED_PARAM = /^(Content(Length|MD5)|Checksum(?!Algorithm|Type)|If|SSECustomer)/;

/** Archives and compressions that we do not write. */
const FOREIGN_EXTENSION =
  /\.((7z|zipx|jar|war|rar|cab|cpio|iso|t?zstd|t?bz2?|t?xz|t?lz4?|lzma|lzo|lzh|tar\.(z|br|sz))(\.gz|\.zst)?|(zip|t?zst)\.gz|(zip|t?gz)\.zst)$/i;

/** In bytes of the archive, before compression. */
export interface PackingProgress {
  read: number;
  total: number;
  /** The bytes of `read` that have yet to be sent; under compression, an estimate. Absent if there are none. */
  unsent?: number;
}

export interface ArchiveOptions
  extends ArchiveJob, Omit<StepContext, 'client' | 'work' | 'include' | 'onProgress'> {
  /** Never changed or destroyed. By default, a new one from the environment. */
  client?: S3Client | undefined;
  /** Keeps progress here, so that a run that was stopped, killed or cut off can be continued. */
  work?: WorkPlace | undefined;
  /** It is first called once the selection is known. */
  onProgress?: ((progress: PackingProgress) => void) | undefined;
}

/** Accepts anything, because the upload's `checkOptions` checks the value. */
const AS_FOR_UPLOAD: Rule = { expected: 'anything', accepts: () => true };

const isPlace = (it: unknown): boolean => NAME.accepts(it) || OBJECT.accepts(it);
const MANIFEST = { expected: 'a path, an s3:// address or { bucket, key }', accepts: isPlace };

const JOB_RULES: Record<keyof ArchiveJob, Rule> = {
  source: OBJECT,
  bucket: AS_FOR_UPLOAD,
  key: AS_FOR_UPLOAD,
  gzip: BOOLEAN,
  volumeSize: wholeNumber('a whole number of bytes, 1 or more', 1),
  skipMissing: BOOLEAN,
  params: AS_FOR_UPLOAD,
  ifNotExists: AS_FOR_UPLOAD,
  partSize: AS_FOR_UPLOAD,
};

const RULES: Record<keyof ArchiveOptions, Rule> = {
  ...JOB_RULES,
  work: { expected: 'a directory or { bucket, prefix }', accepts: isPlace },
  maxMemory: wholeNumber('a whole number of bytes', 0),
  onProgress: FUNCTION,
  client: AS_FOR_UPLOAD,
  retry: AS_FOR_UPLOAD,
  stallTimeoutMs: AS_FOR_UPLOAD,
  onRetry: AS_FOR_UPLOAD,
  beforeComplete: AS_FOR_UPLOAD,
  signal: AS_FOR_UPLOAD,
  stop: AS_FOR_UPLOAD,
};

/** Throws `INVALID_OPTION` for an unknown option, or a mistake in one that only `archive` has. */
export function checkArchiveOptions(options: ArchiveOptions): void {
  checkValue('options', options, OBJECT);
  checkFields(options, RULES);
  const { work } = options;
  if (typeof work === 'object') checkShape('work', work, { bucket: NAME, prefix: NAME });
}

/** Throws `INVALID_OPTION` for any mistake in the job. It makes no request. */
export function checkArchiveJob(job: ArchiveJob): void {
  checkValue('options', job, OBJECT);
  checkFields(job, JOB_RULES);
  const { bucket, key, params, ifNotExists, partSize, volumeSize } = job;
  checkOptions({ bucket, key, params, ifNotExists, partSize });
  checkKey(indexKeyOf(volumeSize ? volumeKeyOf(key, LAST_VOLUME) : key));
  checkSource(job.source);
  const refused = Object.keys(params ?? {}).find((name) => UNSUPPORTED_PARAM.test(name));
  if (refused) throw invalidOption(`params.${refused} cannot be set for an archive.`);
}

/** For a new job only: one that an earlier release began under such a key can still finish. */
export function checkFormat({ key, gzip }: ArchiveJob): void {
  const [extension] = FOREIGN_EXTENSION.exec(key) ?? [];
  if (extension) {
    const advice = 'End it in .tar, .tar.gz, .tgz, .tar.zst or .zip.';
    throw invalidOption(
      `${worded('key')} ends in ${extension}, a format that Partwise does not write. ${advice}`,
    );
  }
  const { name } = formatOf({ key });
  if (gzip && (name === 'zip' || name === 'tar.zst')) {
    throw invalidOption(
      `${worded('gzip')} cannot be on for a ${name}. Leave it out, or end the key in .tar.gz.`,
    );
  }
}

/** As `checkFormat`, for a job that this process will write. */
export function checkWritable(job: ArchiveJob): void {
  checkFormat(job);
  if (formatOf(job).name === 'tar.zst') checkZstd('A tar.zst');
}

/** Throws `INVALID_OPTION` unless `value` has these fields and no other. */
function checkShape(name: string, value: unknown, rules: Record<string, Rule>): void {
  checkValue(name, value, OBJECT);
  const fields = value as Record<string, unknown>;
  checkFields(fields, rules, `${name}.`);
  for (const [field, rule] of Object.entries(rules)) {
    checkValue(`${name}.${field}`, fields[field], rule);
  }
}

export const isCompressed = (job: ArchiveJob): boolean => formatOf(job).compression !== undefined;

function checkSource(source: ArchiveJob['source']): void {
  checkValue('source', source, OBJECT);
  if (!('manifest' in source)) return checkShape('source', source, { bucket: NAME, prefix: TEXT });

  const keys = oneOf(['literal', 'url-encoded']);
  checkFields(source, { manifest: MANIFEST, bucket: NAME, prefix: TEXT, keys }, 'source.');
  if (!NAME.accepts(source.manifest)) {
    checkValue('source.manifest', source.manifest, MANIFEST);
    checkShape('source.manifest', source.manifest, { bucket: NAME, key: NAME });
  }
}
