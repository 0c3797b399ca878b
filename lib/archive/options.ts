import { invalidOption } from '../core/errors.js';
import { checkKey } from '../s3/limits.js';
import { checkOptions } from '../upload/options.js';
import {
  BOOLEAN,
  checkFields,
  checkValue,
  OBJECT,
  oneOf,
  type Rule,
  wholeNumber,
} from '../upload/rules.js';
import type { ArchiveJob } from './job.js';
import { indexKeyOf, volumeKeyOf } from './names.js';

/** Leaves room in a key for the number of any volume. */
const LAST_VOLUME = 99_999_999;
/** They describe one object's bytes, or would be needed again to read the index. */
const UNFIT_PARAM = /^(Content(Length|MD5)|Checksum(?!Algorithm|Type)|If|SSECustomer)/;

const TEXT: Rule = { expected: 'a string', accepts: (it) => typeof it === 'string' };
export const NAME: Rule = {
  expected: 'a string that is not empty',
  accepts: (it) => typeof it === 'string' && it !== '',
};
/** For what `checkOptions` checks. */
export const AS_FOR_UPLOAD: Rule = { expected: 'anything', accepts: () => true };

const MANIFEST: Rule = {
  expected: 'a path, an s3:// address or { bucket, key }',
  accepts: (it) => NAME.accepts(it) || OBJECT.accepts(it),
};

export const JOB_RULES: Record<keyof ArchiveJob, Rule> = {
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

/** Throws `INVALID_OPTION` for any mistake in the job. It makes no request. */
export function checkArchiveJob(job: ArchiveJob): void {
  checkValue('options', job, OBJECT);
  checkFields(job, JOB_RULES);
  const { bucket, key, params, ifNotExists, partSize, volumeSize } = job;
  checkOptions({ bucket, key, params, ifNotExists, partSize });
  checkKey(indexKeyOf(volumeSize ? volumeKeyOf(key, LAST_VOLUME) : key));
  checkSource(job.source);
  const unfit = Object.keys(params ?? {}).find((name) => UNFIT_PARAM.test(name));
  if (unfit) throw invalidOption(`params.${unfit} cannot be set for an archive.`);
}

/** Throws `INVALID_OPTION` unless `value` has these fields and no other. */
export function checkShape(name: string, value: unknown, rules: Record<string, Rule>): void {
  checkValue(name, value, OBJECT);
  const fields = value as Record<string, unknown>;
  checkFields(fields, rules, `${name}.`);
  for (const [field, rule] of Object.entries(rules)) {
    checkValue(`${name}.${field}`, fields[field], rule);
  }
}

export function isGzipped({ gzip, key }: ArchiveJob): boolean {
  return gzip ?? /\.t?gz$/i.test(key);
}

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
