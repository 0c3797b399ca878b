import { statSync } from 'node:fs';
import { basename, posix } from 'node:path';
import { unescape } from 'node:querystring';
import { isatty } from 'node:tty';
import type { S3Client } from '@aws-sdk/client-s3';
import { PartwiseError } from '../../core/errors.js';
import { isWebUrl } from '../../download/http.js';
import { type Address, formatAddress, isAddress, type Place } from '../../s3/address.js';
import { fromCommandIn } from '../../sources/files/command.js';
import { fromFile } from '../../sources/files/file.js';
import { fromStdin } from '../../sources/files/pipe.js';
import { fromObject } from '../../sources/remote/object.js';
import { fromUrl } from '../../sources/remote/url.js';
import { Source } from '../../sources/source.js';
import { readAddress } from '../address.js';
import { isDeploymentAddress } from '../deployment/address.js';
import { STARTING_ENVIRONMENT } from '../environment.js';
import type { Output } from '../output/output.js';
import { UsageError } from '../usage-error.js';

/** The arguments of `put` other than flags. */
export interface PutArguments {
  operands: string[];
  /** The words after `--`. */
  producer: string[] | undefined;
}

/** The source that a command line names. */
export interface SourceOperand {
  /** Completes a target that ends in `/`. */
  name?: string | undefined;
  /** Whether another process writes the input, so that Ctrl-C may end it early by killing that. */
  hasProducer?: boolean;
  /** Standard input, read only because no source was named. */
  isImplied?: boolean;
  /** Makes the library's source. Nothing is opened yet. */
  create(client: S3Client, output: Output): Source;
}

/** Reads `[SOURCE] TARGET [-- COMMAND…]`. A target that ends in `/` gets the source's name, plus `suffix`. */
export function readOperands(
  args: PutArguments,
  suffix = '',
): { source: SourceOperand; target: Address } {
  const last = args.operands.at(-1);
  if (last === undefined || !isAddress(last)) {
    throw new UsageError('Name the target last, as in: partwise put FILE s3://bucket/key');
  }
  const { bucket, key: given } = readAddress(last);
  const { source, key } = readSourceFor(given, args, suffix);
  return { source, target: { bucket, key } };
}

/** The source, and the whole key of a target whose address gives `key`. */
export function readSourceFor(
  key: string,
  { operands, producer }: PutArguments,
  suffix: string,
): { source: SourceOperand; key: string } {
  if (operands.length > 2) {
    throw new UsageError(
      `put takes one source, but got ${operands.length - 1}. Quote a name that has spaces.`,
    );
  }
  const source = readSource(operands.at(-2), producer);
  if (key !== '' && !key.endsWith('/')) return { source, key };

  if (!source.name)
    throw new UsageError(
      'This source has no name of its own, or none in UTF-8, so the target needs a whole key.',
    );
  return { source, key: key + source.name + suffix };
}

/** Reads the source operand of `put`, or the command that follows `--`. */
function readSource(text: string | undefined, producer: string[] | undefined): SourceOperand {
  if (producer) {
    const [file, ...args] = producer;
    if (text !== undefined) throw new UsageError('Give a source or -- COMMAND, not both.');
    if (!file) throw new UsageError('A command must follow --.');
    return {
      hasProducer: true,
      create: () => fromCommandIn(STARTING_ENVIRONMENT, file, args),
    };
  }
  if (text === undefined || text === '-') {
    const isImplied = text === undefined;
    return {
      hasProducer: true,
      isImplied,
      create: (_, output) => standardInput(!isImplied, output),
    };
  }
  if (text === '') throw new UsageError('The name of the source is empty.');
  if (isAddress(text)) {
    const { bucket, key } = readAddress(text);
    if (!key) throw new UsageError('An s3:// source needs a key.');
    return { name: posix.basename(key), create: (client) => storedObject({ client, bucket, key }) };
  }
  if (isDeploymentAddress(text)) {
    throw new UsageError('put cannot read from partwise://. Download the object with get.');
  }
  if (!/^[a-z][a-z\d+.-]+:\/\//i.test(text)) {
    const name = /^\/dev\/(stdin$|fd\/)/.test(text) ? undefined : basename(text);
    return { name, hasProducer: !isRegularFile(text), create: () => fromFile(text) };
  }
  const url = URL.parse(text);
  if (!url || !isWebUrl(url)) {
    // The text is not repeated: in a malformed URL, a secret cannot be told from the rest.
    throw new UsageError('The source looks like a URL, but is no valid http:// or https:// one.');
  }
  return { name: nameIn(url), create: () => fromUrl(url) };
}

/** A console marks a folder with an empty object, which `put s3://bucket/logs/$UNSET …` would copy. */
function storedObject(place: Place): Source {
  const source = fromObject(place);
  if (!place.key.endsWith('/')) return source;
  return new Source(async (context) => {
    const input = await source.open(context);
    if (input.size !== 0) return input;
    await input.close();
    const message = `${formatAddress(place)} is a folder, and put copies one object. Give a whole key.`;
    throw new PartwiseError('SOURCE_FAILED', message);
  });
}

/** Nothing for a name that is not UTF-8: `caf%E9` and `caf%E8` would decode to the same text. */
function nameIn({ pathname }: URL): string | undefined {
  const escaped = posix.basename(pathname);
  const isLossy = unescape(escaped.replace(/%EF%BF%BD/gi, '_')).includes('\uFFFD');
  return isLossy ? undefined : unescape(escaped).replaceAll('/', '%2F');
}

function isRegularFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function standardInput(wasNamed: boolean, output: Output): Source {
  if (!isatty(0)) return fromStdin();
  // Someone who forgot the source and pressed Ctrl-D would replace the object with an empty one.
  if (!wasNamed) {
    throw new UsageError(
      'Standard input is a terminal. Name a file, pipe something in, or give - as the source to type it.',
    );
  }
  output.note('Reading from the terminal. Ctrl-D stores what you typed, and Ctrl-C cancels.');
  output.hideStatus();
  return fromStdin();
}
