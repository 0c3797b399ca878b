import { createReadStream } from 'node:fs';
import { opendir } from 'node:fs/promises';
import { basename, join, resolve } from 'node:path';
import { isatty } from 'node:tty';
import { fileURLToPath } from 'node:url';
import { readAddress } from '../lib/cli/address.js';
import { checkArgumentEncoding } from '../lib/cli/argument-encoding.js';
import { UsageError } from '../lib/cli/usage-error.js';
import { MiB } from '../lib/core/units.js';
import { type Address, isAddress } from '../lib/s3/address.js';

const SAMPLE_SIZE = 100 * MiB;
const USAGE = 'Usage: npm start -- [FILE|-] [s3://bucket/key]';

/** Where the demo's object goes in the embedded S3. */
export const LOCAL_TARGET: Address = { bucket: 'demo', key: 'stream' };

/** A stream for the demo to upload. */
export interface DemoInput {
  description: string;
  open: () => AsyncIterable<Buffer>;
}

export type DemoTarget = Address & { ifNotExists?: boolean };

/** Reads `[FILE|-] [s3://bucket/key]`. Without a target, the embedded S3 is meant. */
export function readDemoArguments(args: string[]): { input: DemoInput; target?: DemoTarget } {
  checkArgumentEncoding(args);
  const address = args.slice(-1).find(isAddress);
  const [path, ...extra] = address ? args.slice(0, -1) : args;
  if (extra.length > 0 || /^-.|:\/\//.test(path ?? '')) throw new UsageError(USAGE);
  const input = inputAt(path);
  if (!address) return { input };

  const target = readAddress(address);
  if (/(^|\/)$/.test(target.key)) {
    target.key += path && path !== '-' ? basename(path) : 'partwise-demo';
    return { input, target };
  }
  // `npm start -- $UNSET s3://bucket/backup` must not replace the backup with the sample.
  return { input, target: { ...target, ifNotExists: path === undefined } };
}

function inputAt(path: string | undefined): DemoInput {
  if (path === undefined)
    return { description: 'the Node binary and the installed packages', open: sample };
  if (path === '-') {
    const hint = isatty(0) ? ' (type, then Ctrl-D)' : '';
    return { description: `standard input${hint}`, open: () => process.stdin };
  }
  // npm runs a script in the package's folder, and says in INIT_CWD which directory the user ran it from.
  return {
    description: path,
    open: () => createReadStream(resolve(process.env.INIT_CWD ?? '', path)),
  };
}

/** About 100 MiB of real files, end to end. Node's binary is most of that, unless it is a thin launcher. */
async function* sample(): AsyncGenerator<Buffer> {
  let size = 0;
  for await (const path of sampleFiles()) {
    for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
      yield chunk;
      if ((size += chunk.length) >= SAMPLE_SIZE) return;
    }
  }
}

async function* sampleFiles(): AsyncGenerator<string> {
  yield process.execPath;
  yield* filesUnder(fileURLToPath(new URL('../node_modules', import.meta.url)));
}

/** Hidden entries are caches, whose files come and go. */
async function* filesUnder(directory: string): AsyncGenerator<string> {
  for await (const entry of await opendir(directory)) {
    if (entry.name.startsWith('.')) continue;
    if (entry.isDirectory()) yield* filesUnder(join(directory, entry.name));
    else if (entry.isFile()) yield join(directory, entry.name);
  }
}
