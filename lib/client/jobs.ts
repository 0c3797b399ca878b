import { AbortScope } from '../core/abort-scope.js';
import { invalidOption, PartwiseError } from '../core/errors.js';
import { sleep } from '../core/waiting.js';
import type { JobStatus, SucceededJob } from '../protocol/replies.js';
import { checkValue, FUNCTION, OBJECT, type Rule } from '../upload/rules.js';
import { type Cancellable, checkCallOptions, NAME } from './objects/calls.js';
import type { Transport } from './transport.js';

const FIRST_POLL_MS = 200;
const SLOWEST_POLL_MS = 5000;
const POLL_GROWTH = 1.3;

const JOB_ID: Rule = {
  expected: 'the id that importUrl or archive gave',
  accepts: (it) => typeof it === 'string' && /^[\w-]+$/.test(it),
};

export interface ImportOptions extends Cancellable {
  url: string | URL;
  /** The object to create. */
  name: string;
}

/** The fields of `POST /archives`, with `name` for its `key`. Give `prefix` or `manifest`. */
export interface ArchiveOptions extends Cancellable {
  /** The archive to create. Its ending chooses the format. */
  name: string;
  /** Packs the objects whose names start with this. */
  prefix?: string | undefined;
  /** The name of an object that lists the keys to pack. */
  manifest?: string | undefined;
  /** How the manifest writes keys. */
  keys?: 'literal' | 'url-encoded' | undefined;
  gzip?: boolean | undefined;
  volumeSize?: number | undefined;
  skipMissing?: boolean | undefined;
  storageClass?: string | undefined;
}

export interface WaitOptions extends Cancellable {
  /** Called after each poll that finds the job running. */
  onProgress?: ((progress: { bytes: number }) => void) | undefined;
}

/** The API checks the fields, so that it has the only list of them. */
export async function startJob(
  transport: Transport,
  path: '/imports' | '/archives',
  options: ImportOptions | ArchiveOptions,
): Promise<{ id: string }> {
  checkValue('options', options, OBJECT);
  const { name, signal, ...fields } = options;
  // `key` is the API's word for `name`, so a body written for the route works here too.
  const json = { key: name, ...fields };
  checkValue('name', json.key, NAME);
  if (name !== undefined && name !== json.key) throw invalidOption('Give either name or key.');
  checkCallOptions({ signal });
  // A second request would start a second job.
  return transport.call({ method: 'POST', path, json, expects: ['id'] }, { signal, once: true });
}

export async function waitForJob(
  transport: Transport,
  id: string,
  options: WaitOptions = {},
): Promise<SucceededJob> {
  checkCallOptions(options, { onProgress: FUNCTION });
  const status = await untilEnded(transport, 'GET', id, options);
  if (status.state === 'succeeded') return status;
  if (status.state === 'failed') throw new PartwiseError('JOB_FAILED', status.error);
  throw new PartwiseError('ABORTED', 'The job was cancelled.');
}

export async function cancelJob(
  transport: Transport,
  id: string,
  options: Cancellable = {},
): Promise<JobStatus> {
  checkCallOptions(options);
  return untilEnded(transport, 'DELETE', id, options);
}

/** Makes a first request for the job, and then polls, ever more slowly, for as long as it runs. */
async function untilEnded(
  transport: Transport,
  firstMethod: 'GET' | 'DELETE',
  id: string,
  { signal, onProgress }: WaitOptions,
): Promise<JobStatus> {
  checkValue('id', id, JOB_ID);
  const ask = (method: typeof firstMethod): Promise<JobStatus> =>
    transport.call({ method, path: `/jobs/${id}`, expects: ['state', 'bytes'] }, { signal });

  let status = await ask(firstMethod);
  for (let delayMs = FIRST_POLL_MS; status.state === 'running'; delayMs *= POLL_GROWTH) {
    onProgress?.({ bytes: status.bytes });
    const scope = new AbortScope({ signal }, 'wait');
    const pause = sleep(transport.retrier.clock, Math.min(delayMs, SLOWEST_POLL_MS), scope.signal);
    await pause.finally(() => scope.dispose());
    status = await ask('GET');
  }
  return status;
}
