import { statSync } from 'node:fs';
import { isatty } from 'node:tty';
import type { S3Client } from '@aws-sdk/client-s3';
import { fromCommand } from '../../sources/files/command.js';
import { fromFile } from '../../sources/files/file.js';
import { fromStdin } from '../../sources/files/pipe.js';
import { fromObject } from '../../sources/remote/object.js';
import { fromUrl } from '../../sources/remote/url.js';
import type { Source } from '../../sources/source.js';
import type { Origin } from './operands.js';
import type { Output } from '../output/output.js';
import { UsageError } from '../usage-error.js';

/** The library's source for what the command line names. Nothing is opened yet. */
export function sourceOf(origin: Origin, client: S3Client, output: Output): Source {
  switch (origin.kind) {
    case 'stdin':
      if (isatty(0)) handleTerminal(origin.named, output);
      return fromStdin();
    case 'command':
      return fromCommand(origin.file, origin.args);
    case 'file':
      return fromFile(origin.path);
    case 'url':
      return fromUrl(origin.url);
    case 'object':
      return fromObject({ client, ...origin.address });
  }
}

/** Whether the input may end early just because Ctrl-C has killed the process that writes it. */
export function hasProducer(origin: Origin): boolean {
  if (origin.kind !== 'file') return origin.kind === 'stdin' || origin.kind === 'command';
  try {
    return !statSync(origin.path).isFile();
  } catch {
    return true;
  }
}

/** Someone who forgot the source and pressed Ctrl-D would replace the object with an empty one. */
function handleTerminal(wasAskedFor: boolean, output: Output): void {
  if (!wasAskedFor) {
    throw new UsageError(
      'Standard input is a terminal. Name a file, pipe something in, or give - as the source to type it.',
    );
  }
  output.note('Reading from the terminal. Ctrl-D stores what you typed, and Ctrl-C cancels.');
  output.hideStatus();
}
