import { type Command, Option } from 'commander';
import { CHECKSUMS } from '../../upload/checksums.js';
import type { OutputFlags } from '../output/output.js';
import { UsageError } from '../usage-error.js';
import { parseCount, parseDuration, parseRate, parseSize } from './quantities.js';

const ENCRYPTIONS = ['AES256', 'aws:kms', 'aws:kms:dsse'] as const;

/** What ends a record, for each value of `--roll-at`. */
export const DELIMITERS = { newline: '\n', nul: '\0', anywhere: undefined };

type Pair = [name: string, value: string];

/** The flags that every command takes. */
export interface CommonFlags extends OutputFlags {
  endpointUrl?: string;
  region?: string;
  profile?: string;
}

/** Sizes are in bytes, and times in milliseconds. */
export interface PutFlags extends CommonFlags {
  partSize?: number;
  size?: number;
  expectedSize?: number;
  concurrency?: number;
  maxMemory?: number;
  rate?: number;
  gzip?: boolean;
  checksum?: (typeof CHECKSUMS)[number];
  contentType?: string;
  metadata?: Pair[];
  tag?: Pair[];
  storageClass?: string;
  sse?: (typeof ENCRYPTIONS)[number];
  sseKmsKeyId?: string;
  ifNotExists?: boolean;
  resume?: boolean;
  checkpoint?: string;
  rollSize?: number;
  rollEvery?: number;
  rollAt?: keyof typeof DELIMITERS;
}

/** `olderThan` is in milliseconds. */
export interface AbortFlags extends CommonFlags {
  olderThan?: number;
  uploadId?: string;
  dryRun?: boolean;
}

/** Declares `CommonFlags`. */
export function addCommonFlags(command: Command): Command {
  return command
    .addOption(valued('--endpoint-url <url>', 'an S3-compatible store', parseEndpoint))
    .addOption(valued('--region <name>', "the bucket's region", parseText))
    .addOption(valued('--profile <name>', 'a profile of the shared AWS config', parseText))
    .option('--json', 'print results and errors as JSON')
    .option('-q, --quiet', 'print no progress, notes or confirmations');
}

/** Declares `PutFlags`. */
export function addPutFlags(command: Command): Command {
  const notWhenRolling = ['size', 'expectedSize', 'resume', 'checkpoint'];
  command
    .optionsGroup('Transfer:')
    .addOption(valued('--part-size <size>', 'the size of every part, such as 16MiB', parseSize))
    .addOption(valued('--size <size>', 'the exact length; any other stores nothing', parseSize))
    .addOption(
      valued('--expected-size <size>', 'a rough length, for parts and progress', parseSize),
    )
    .addOption(valued('--concurrency <parts>', 'the most parts in flight', parseCount))
    .addOption(valued('--max-memory <size>', 'memory for parts (64MiB)', parseSize))
    .addOption(valued('--rate <size>', 'the most bytes to send in a second', parseRate))
    .option('--gzip', 'compress on the way')
    .addOption(new Option('--checksum <kind>', 'what the store checks').choices(CHECKSUMS));
  return addObjectFlags(command)
    .optionsGroup('Resuming:')
    .option('--resume', 'keep the parts if cut short, and continue an earlier run')
    .addOption(valued('--checkpoint <file>', 'resume, with the checkpoint in this file', parseText))
    .optionsGroup('Endless input, with {index} or {time} in the key:')
    .addOption(
      valued('--roll-size <size>', 'start a new object at this size', parseSize).conflicts(
        notWhenRolling,
      ),
    )
    .addOption(
      valued(
        '--roll-every <time>',
        'start a new object at this age, such as 5m',
        parseDuration,
      ).conflicts(notWhenRolling),
    )
    .addOption(
      new Option('--roll-at <end>', 'where to cut; by default after a newline').choices(
        Object.keys(DELIMITERS),
      ),
    );
}

/** Declares the flags that describe what is stored. */
export function addObjectFlags(command: Command): Command {
  return command
    .optionsGroup('Object:')
    .addOption(valued('--content-type <type>', 'its media type', parseText))
    .addOption(valued('--metadata <name=value>', 'user metadata; may be repeated', addPair))
    .addOption(valued('--tag <name=value>', 'a tag; may be repeated', addPair))
    .addOption(valued('--storage-class <class>', 'such as STANDARD_IA', parseText))
    .addOption(new Option('--sse <kind>', 'encryption by the store').choices(ENCRYPTIONS))
    .addOption(valued('--sse-kms-key-id <id>', 'the KMS key to encrypt with', parseText))
    .option('--if-not-exists', 'fail rather than replace an object');
}

/** Declares `AbortFlags`. */
export function addAbortFlags(command: Command): Command {
  return command
    .addOption(
      valued(
        '--older-than <time>',
        'take the key as a prefix, and abort uploads of this age, such as 7d',
        parseDuration,
      ),
    )
    .addOption(
      valued('--upload-id <id>', 'abort only this upload of the key', parseText).conflicts(
        'olderThan',
      ),
    )
    .option('--dry-run', 'only say what would be aborted');
}

/** An option whose mistakes name the flag and the value. */
export function valued<T>(
  flags: string,
  help: string,
  parse: (text: string, before?: T) => T,
): Option {
  const option = new Option(flags, help);
  return option.argParser((text, before?: T) => {
    try {
      return parse(text, before);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      throw new UsageError(`${option.long}: ${error.message}, but got "${text}".`);
    }
  });
}

/** An empty value is most likely an unset shell variable, and must not pass for "no flag". */
export function parseText(text: string): string {
  if (text === '' || text.startsWith('--')) throw new UsageError('expected a value');
  return text;
}

function parseEndpoint(text: string): string {
  if (/^https?:\/\//i.test(text) && URL.canParse(text)) return text;
  throw new UsageError('expected a URL that starts with https:// or http://');
}

function addPair(text: string, pairs: Pair[] = []): Pair[] {
  const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (!name) throw new UsageError('expected name=value');
  if (pairs.some(([taken]) => taken === name)) throw new UsageError('expected each name once');
  return [...pairs, [name, value]];
}
