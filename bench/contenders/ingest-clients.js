// One client of each path. `timed` wraps every call of the API, and no call of S3. None retries,
// so a single failed request fails the run.
import { Upload } from 'tus-js-client';
import { MiB } from '../units.js';

/** What Uppy uses for files of up to 48 GiB. */
const DIRECT_PART_BYTES = 5 * MiB;

function tus({ api, headers, timed }, filename, bytes) {
  let answered;
  return new Promise((onSuccess, onError) => {
    new Upload(bytes, {
      endpoint: `${api}/uploads`,
      headers,
      metadata: { filename },
      chunkSize: 4 * MiB,
      retryDelays: null,
      onBeforeRequest: () => void timed(() => new Promise((resolve) => (answered = resolve))),
      onAfterResponse: () => answered(),
      onSuccess,
      onError,
    }).start();
  });
}

async function send(url, init) {
  const reply = await fetch(url, init);
  const body = await reply.text();
  if (!reply.ok) throw new Error(`${init.method} was answered ${reply.status}: ${body}`);
  return { body, etag: reply.headers.get('etag') };
}

async function direct({ api, headers, timed }, filename, bytes) {
  async function call(method, path, json) {
    const init = { method, headers, body: JSON.stringify(json) };
    return JSON.parse((await timed(() => send(`${api}/s3/multipart${path}`, init))).body);
  }
  const { uploadId } = await call('POST', '', { filename });
  const parts = [];
  for (let start = 0; start < bytes.length; start += DIRECT_PART_BYTES) {
    const PartNumber = parts.length + 1;
    const { url } = await call('GET', `/${uploadId}/${PartNumber}`);
    const body = bytes.subarray(start, start + DIRECT_PART_BYTES);
    parts.push({ PartNumber, ETag: (await send(url, { method: 'PUT', body })).etag });
  }
  await call('POST', `/${uploadId}/complete`, { parts });
}

export const clients = { tus, direct };
