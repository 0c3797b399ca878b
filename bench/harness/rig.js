import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startServer } from '../server/start.js';
import { GiB } from '../units.js';
import { createInputs, inputCrc32 } from './inputs.js';
import { environment } from './process.js';

/** Throws unless the server holds the job's input, and nothing else. */
function checkTally(job, { receivedBytes, storedBytes, unfinishedUploads, crc32, inflated }) {
  if (inflated?.failure) throw new Error(`The object is not valid gzip: ${inflated.failure}.`);
  const held = inflated ?? { bytes: storedBytes, crc32 };
  if (held.bytes !== job.bytes || receivedBytes < storedBytes) {
    throw new Error(
      `Of ${job.bytes} bytes, the server got ${receivedBytes} and stored ${held.bytes}.`,
    );
  }
  if (unfinishedUploads) throw new Error(`Uploads left unfinished: ${unfinishedUploads}.`);
  // A job with no source makes up an input of its own.
  if (job.source && held.crc32 && held.crc32 !== inputCrc32(job)) {
    throw new Error(`The object's CRC32 is ${held.crc32}, and the input's ${inputCrc32(job)}.`);
  }
}

/** The server and the scratch folder that all runs share. */
export async function startRig() {
  const directory = mkdtempSync(join(tmpdir(), 'partwise-bench-'));
  const server = await startServer(directory);
  const inputs = createInputs(directory);

  /** One run in a fresh process. Resolves with a sample, or rejects if the run does not count. */
  async function run(contender, job, link) {
    const env = environment(server, mkdtempSync(join(directory, 'home-')));
    const timeoutMs = 120_000 * (1 + Math.ceil(job.bytes / GiB));
    await server.reset({ link, gzip: job.gzip });
    const cost = await contender.run(job, { server, env, timeoutMs, inputs });
    const { userAgent, ...tally } = await server.reset();
    // A download stores nothing, and its command has checked what it got.
    if (!job.target) checkTally(job, tally);
    if (contender.userAgent && !contender.userAgent.test(userAgent)) {
      throw new Error(`Another client than ${contender.userAgent.source} sent it: ${userAgent}`);
    }
    return { bytes: job.bytes, ...cost, ...tally };
  }

  function close() {
    server.close();
    rmSync(directory, { recursive: true, force: true });
  }

  return { run, close };
}
