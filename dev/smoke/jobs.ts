import { indexKeyOf } from '../../lib/archive/names.js';
import { isProblem } from '../../lib/client/failures.js';
import type { JobResult } from '../../lib/client/index.js';
import { messageOf } from '../../lib/core/errors.js';
import { formatBytes } from '../../lib/core/units.js';
import { isLoopbackOrigin } from '../loopback.js';
import { read } from './reads.js';
import { type Check, ifNotAllowed, NotChecked, type SmokeRun } from './run.js';

const NOT_READ = 'not read back, since allowRead is off';

/**
 * Imports one of the run's own objects, by a URL that the API signs. On AWS that is a public address
 * of S3, so the worker crosses the internet, and yet no third party is involved.
 */
export const importUrl: Check = async (run, signal) => {
  const name = run.claim('imported.bin');
  const copy = (url: string): Promise<JobResult> =>
    finish(run, run.api.importUrl({ url, name, signal }), signal);
  if (run.importUrl) {
    const { size } = await copy(run.importUrl);
    const bytes = await read(run, name, signal);
    if (bytes && bytes.length !== size)
      throw new Error(`It has ${bytes.length} bytes, not ${size}.`);
    return `${formatBytes(size)} from --import-url, ${bytes ? 'read back' : NOT_READ}`;
  }

  const [source, sent] = [...run.uploaded].reduce((a, b) => (a[1].length > b[1].length ? a : b));
  const url = await run.api.downloadUrl(source, { signal }).catch(ifNotAllowed);
  if (!url)
    throw new NotChecked('allowRead is off, so it has no URL to import. Give one in --import-url.');
  await copy(url).catch((error: unknown) => {
    const { origin, hostname } = new URL(url);
    if (!isLoopbackOrigin(origin) || !/not a public address/.test(messageOf(error))) throw error;
    throw new NotChecked(
      `imports may not reach the local store. Start it with: npm run dev -- --allow-host ${hostname}`,
    );
  });
  if (!(await read(run, name, signal))?.equals(sent)) throw new Error('The copy has other bytes.');
  return `${formatBytes(sent.length)} from the deployment's own store, read back`;
};

export const archive: Check = async (run, signal) => {
  const name = run.claim('archive.tar');
  run.names.add(indexKeyOf(name));
  const starting = run.api.archive({ prefix: run.prefix, name, signal });
  const { members = 0, size } = await finish(run, starting, signal);
  if (members < run.uploaded.size)
    throw new Error(`It has only ${members} of ${run.uploaded.size} objects.`);

  const tar = await read(run, name, signal);
  for (const [member, sent] of tar ? run.uploaded : []) {
    if (!tar?.includes(sent)) throw new Error(`It lacks the bytes of ${member}.`);
  }
  return `${members} objects in ${formatBytes(size)}, ${tar ? 'read back' : NOT_READ}`;
};

/** Waits for a job. If the wait is cut short, the clean-up cancels it. */
async function finish(
  run: SmokeRun,
  starting: Promise<{ id: string }>,
  signal: AbortSignal,
): Promise<JobResult> {
  const { id } = await starting.catch((error: unknown) => {
    throw isProblem(error, 'not-found') ? new NotChecked(error.message) : error;
  });
  const cancel = (cleanup: AbortSignal): Promise<unknown> =>
    run.api.cancelJob(id, { signal: cleanup });
  run.unfinished.add(cancel);
  try {
    const { result } = await run.api.waitForJob(id, { signal });
    run.unfinished.delete(cancel);
    return result;
  } catch (error) {
    throw new Error(`Job ${id}: ${messageOf(error)}`, { cause: error });
  }
}
