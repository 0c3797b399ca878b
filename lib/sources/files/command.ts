import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { asPartwiseError, PartwiseError } from '../../core/errors.js';
import { Source } from '../source.js';
import { waitAtMost } from '../streams/iterator.js';
import { readStream } from '../streams/node-stream.js';
import { wrapInput } from '../wrap.js';

/** How long a command has between SIGTERM and SIGKILL. */
const GRACE_MS = 2000;

/**
 * The output of a command, run without a shell. Unlike a pipe, this can tell a producer that died
 * from one that finished: the upload fails unless the command exits with status 0.
 */
export function fromCommand(file: string, args: readonly string[] = []): Source {
  return fromCommandIn(process.env, file, args);
}

/** `fromCommand`, with these environment variables. */
export function fromCommandIn(
  env: NodeJS.ProcessEnv,
  file: string,
  args: readonly string[],
): Source {
  return new Source(async () => {
    const child = spawn(file, args, { env, stdio: ['inherit', 'pipe', 'inherit'] });
    const exited = new Promise<void>((resolve) => child.once('exit', () => resolve()));
    await once(child, 'spawn').catch((error: unknown) => {
      throw asPartwiseError(error, 'SOURCE_FAILED', `Cannot run ${file}`);
    });
    // Only now: a child that could not be started may have no streams at all.
    const output = readStream(child.stdout);

    let onWindDown: (woundDown: true) => void;
    const woundDown = new Promise<true>((resolve) => (onWindDown = resolve));

    async function confirmEnd(): Promise<false> {
      // Once we have stopped reading, the command's exit status means nothing.
      if (await Promise.race([woundDown, exited])) return false;
      const { exitCode, signalCode } = child;
      if (exitCode === 0) return false;
      const how = signalCode ? `was ended by ${signalCode}` : `exited with status ${exitCode}`;
      throw new PartwiseError('SOURCE_FAILED', `${file} ${how}, so its output may be incomplete.`);
    }

    return wrapInput(output, {
      more() {
        const more = output.more();
        return more === true || Promise.resolve(more).then((it) => it || confirmEnd());
      },
      windDown() {
        onWindDown(true);
        output.windDown();
      },
      async close() {
        child.on('error', () => undefined).kill();
        await output.close();
        await waitAtMost(GRACE_MS, exited);
        child.kill('SIGKILL');
      },
    });
  });
}
