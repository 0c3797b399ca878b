import { closeSync, existsSync, fsyncSync, mkdtempSync } from 'node:fs';
import { openSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { chunks } from '../contenders/source.js';
import { startServer } from '../server/start.js';
import { GiB, MiB } from '../units.js';
import { environment } from './process.js';

function writeInput(path, bytes) {
  const file = openSync(path, 'w');
  for (const chunk of chunks(bytes, MiB)) writeFileSync(file, chunk);
  // Or the kernel would write it back during somebody's run.
  fsyncSync(file);
  closeSync(file);
}

/** The server and the scratch folder that all runs share. */
export async function startRig() {
  const directory = mkdtempSync(join(tmpdir(), 'partwise-bench-'));
  const server = await startServer(directory);

  function inputFile(bytes) {
    const path = join(directory, `input-${bytes}`);
    if (!existsSync(path)) writeInput(path, bytes);
    return path;
  }

  /** One run in a fresh process. It fails unless the server got and stored exactly `job.bytes`. */
  async function run(contender, job, link) {
    const env = environment(server, mkdtempSync(join(directory, 'home-')));
    const timeoutMs = 60_000 * (1 + Math.ceil(job.bytes / GiB));
    await server.reset(link);
    const cost = await contender.run(job, { server, env, timeoutMs, inputFile });
    const { receivedBytes, storedBytes, ...tally } = await server.reset();
    if (receivedBytes !== job.bytes || storedBytes !== job.bytes) {
      throw new Error(
        `Of ${job.bytes} bytes, the server got ${receivedBytes} and stored ${storedBytes}.`,
      );
    }
    return { bytes: job.bytes, ...cost, ...tally };
  }

  function close() {
    server.close();
    rmSync(directory, { recursive: true, force: true });
  }

  return { run, close };
}
