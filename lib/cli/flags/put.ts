import { isAddress } from '../../s3/address.js';
import type { StagingPlace } from '../../s3/write/staging.js';
import { CHECKSUMS } from '../../upload/checksums.js';
import { readAddress } from '../address.js';
import { UsageError } from '../usage-error.js';
import { type CommonFlags, DEPLOYMENT_FLAGS } from './common.js';
import { Flag, group, sizeFlag, textFlag, timeFlag, type ValuesOf } from './flag.js';
import { FOLDER_FLAGS } from './folder.js';
import { OBJECT_FLAGS } from './object.js';
import { parseCount, parseRate } from './quantities.js';

const RECORD_ENDS = ['newline', 'nul', 'anywhere'] as const;

function parseStaging(text: string): StagingPlace {
  if (!isAddress(text)) throw new UsageError('expected an address such as s3://bucket/prefix/');
  const { bucket, key } = readAddress(text);
  return { bucket, prefix: key };
}

/** The flags of `partwise put`. */
export const PUT_FLAGS = {
  ...group('Transfer:', {
    partSize: sizeFlag('--part-size', 'the size of every part, such as 16MiB'),
    size: sizeFlag('--size', 'the exact length; any other stores nothing'),
    expectedSize: sizeFlag('--expected-size', 'a rough length, for parts and progress'),
    concurrency: new Flag('--concurrency <parts>', 'the most parts in flight', parseCount),
    maxMemory: sizeFlag('--max-memory', 'memory for parts (64MiB, up to 192MiB if faster)'),
    staging: new Flag('--staging <address>', 'join huge parts here, not on disk', parseStaging),
    rateLimit: new Flag('--rate <size>', 'the most bytes to send in a second', parseRate),
    idleTimeoutMs: timeFlag('--idle-timeout', 'fail if the source gives nothing for this long'),
    gzip: new Flag('--gzip', 'compress on the way'),
    zstd: new Flag('--zstd', 'compress with zstd; needs Node 22.15'),
    checksum: new Flag('--checksum <kind>', 'what the store checks', CHECKSUMS),
  }),
  ...OBJECT_FLAGS,
  ...FOLDER_FLAGS,
  ...group('Resuming:', {
    resume: new Flag('--resume', 'keep the parts if cut short, and continue an earlier run'),
    checkpoint: textFlag('--checkpoint <file>', 'resume, with the checkpoint in this file'),
  }),
  ...group('Endless input, with {index} or {time} in the key:', {
    maxBytes: sizeFlag('--roll-size', 'start a new object at this size'),
    maxAgeMs: timeFlag('--roll-every', 'start a new object at this age, such as 5m'),
    rollAt: new Flag('--roll-at <end>', 'where to cut; by default after a newline', RECORD_ENDS),
  }),
  ...DEPLOYMENT_FLAGS,
};

PUT_FLAGS.zstd.conflicts('gzip');
for (const flag of [PUT_FLAGS.maxBytes, PUT_FLAGS.maxAgeMs]) {
  flag.conflicts(['size', 'expectedSize', 'resume', 'checkpoint']);
}
for (const name of [
  'size',
  'expectedSize',
  'checkpoint',
  'maxBytes',
  'maxAgeMs',
  'rollAt',
] as const) {
  PUT_FLAGS[name].conflicts('recursive');
}

export type PutFlags = CommonFlags & ValuesOf<typeof PUT_FLAGS>;
