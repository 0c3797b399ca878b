import { randomBytes } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { authorizerFor } from '../../lib/client/auth.js';
import { fileCheckpoint } from '../../lib/client/index.js';
import { PartwiseError } from '../../lib/core/errors.js';
import { formatBytes, KiB, MiB } from '../../lib/core/units.js';
import type { Check } from './run.js';

const PART_SIZE = 5 * MiB;

/** Each of these characters is one that a gateway, a signature or a URL could change. */
const AWKWARD_NAME = 'a+b 100% why? #1 報告.html';

export const upload: Check = async (run, signal) => {
  const small = run.claim(AWKWARD_NAME);
  const page = Buffer.from('<h1>Stored by the smoke test</h1>');
  const options = { name: small, contentType: 'text/html', signal };
  run.stored(small, page, await run.api.upload(page, options));

  const name = run.claim('stream.bin');
  const bytes = randomBytes(PART_SIZE + MiB);
  const stream = new Blob([bytes]).stream();
  run.stored(name, bytes, await run.api.upload(stream, { name, partSize: PART_SIZE, signal }));
  return `a small object, and a stream of ${formatBytes(bytes.length)} in two parts`;
};

export const resume: Check = async (run, signal) => {
  const bytes = randomBytes(2 * PART_SIZE + MiB);
  const directory = await mkdtemp(join(tmpdir(), 'partwise-smoke-'));
  const target = {
    name: run.claim('resumed.bin'),
    checkpoint: fileCheckpoint(join(directory, 'checkpoint')),
  };
  const options = { ...target, partSize: PART_SIZE, concurrency: 1, signal };
  run.unfinished.add((ending) =>
    run.api
      .discardUpload({ ...target, signal: ending })
      .finally(() => rm(directory, { recursive: true })),
  );

  const pause = new AbortController();
  const onProgress = ({ uploaded }: { uploaded: number }): void =>
    void (uploaded > 0 && pause.abort());
  await run.api
    .upload(bytes, { ...options, stop: pause.signal, onProgress })
    .catch((error: unknown) => {
      if (!(error instanceof PartwiseError && error.code === 'STOPPED')) throw error;
    });
  const result = await run.api.upload(bytes, options);
  if (result.resumedBytes === 0) throw new Error('The second run sent the stored part again.');
  run.stored(target.name, bytes, result);
  return `the second run kept ${formatBytes(result.resumedBytes)} of ${formatBytes(bytes.length)}`;
};

/** Unlike the client's, these bytes pass through the gateway, which could take them for text. */
export const tus: Check = async (run, signal) => {
  const authorize = authorizerFor(run.connection);
  async function send(
    method: string,
    url: string,
    headers: object,
    body?: Buffer,
  ): Promise<Response> {
    const signed = await authorize({ method, url, body });
    const all = { ...signed.headers, ...headers, 'tus-resumable': '1.0.0' };
    const reply = await fetch(url, { method, headers: all, body, signal });
    if (reply.ok) return reply;
    // After a wrong signature, the gateway's later lines quote the session token.
    const [said] = (await reply.text()).split(/\n|\\n/, 1);
    throw new Error(`${method} ${url} was answered ${reply.status}: ${said}`);
  }

  const name = run.claim('tus.bin');
  const bytes = randomBytes(64 * KiB);
  const created = await send('POST', `${run.api.endpoint}/uploads`, {
    'upload-length': `${bytes.length}`,
    'upload-metadata': `filename ${btoa(name)}`,
  });
  const url = created.headers.get('location') ?? '';
  const chunk = { 'upload-offset': '0', 'content-type': 'application/offset+octet-stream' };
  await send('PATCH', url, chunk, bytes).catch((error: Error) => {
    if (url.startsWith(`${run.api.endpoint}/`)) throw error;
    throw new Error(`The upload's Location is ${url}: check publicUrl. ${error.message}`);
  });
  const status = (await (await send('GET', url, {})).json()) as Record<
    'state' | 'bucket' | 'key',
    string
  >;
  if (status.state !== 'complete') throw new Error(`After its last chunk, it is ${status.state}.`);
  run.stored(name, bytes, status);
  return `${formatBytes(bytes.length)} through the gateway`;
};
