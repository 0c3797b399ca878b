import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { asPartwiseError, PartwiseError } from '../../core/errors.js';
import { Source } from '../source.js';
import { readStream } from '../streams/node-stream.js';

/** How long a command that is no longer wanted has to end by itself. */
const GRACE_MS = 2000;

/**
 * The output of a command, run without a shell. Unlike a pipe, this knows a dead producer from a
 * finished one: the upload fails unless the command exits with status 0.
 */
export function fromCommand(file: string, args: readonly string[] = []): Source {
  return new Source(async () => {
    const child = spawn(file, args, { stdio: ['inherit', 'pipe', 'inherit'] });
    const exited = new Promise<void>((resolve) => child.once('exit', () => resolve()));
    await once(child, 'spawn').catch((error: unknown) => {
      throw asPartwiseError(error, 'SOURCE_FAILED', `Cannot run ${file}`);
    });
    // Only now: a child that could not be started may have no streams at all.
    const output = readStream(child.stdout);

    let giveUp: (unwanted: true) => void;
    const unwanted = new Promise<true>((resolve) => (giveUp = resolve));

    async function confirmEnd(): Promise<false> {
      // A command that is no longer listened to is not expected to end well.
      if (await Promise.race([unwanted, exited])) return false;
      const { exitCode, signalCode } = child;
      if (exitCode === 0) return false;
      const how = signalCode ? `was ended by ${signalCode}` : `exited with status ${exitCode}`;
      throw new PartwiseError('SOURCE_FAILED', `${file} ${how}, so its output may be incomplete.`);
    }

    return {
      more() {
        const more = output.more();
        return more === true || Promise.resolve(more).then((it) => it || confirmEnd());
      },
      readInto: (target) => output.readInto(target),
      windDown() {
        giveUp(true);
        output.windDown();
      },
      async close() {
        child.on('error', () => undefined).kill();
        await output.close();
        let timer: NodeJS.Timeout | undefined;
        await Promise.race([
          exited,
          new Promise((resolve) => (timer = setTimeout(resolve, GRACE_MS))),
        ]);
        clearTimeout(timer);
        child.kill('SIGKILL');
      },
    };
  });
}
