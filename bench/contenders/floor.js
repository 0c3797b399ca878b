// What any uploader in Node must pay: the bytes over eight kept-alive TLS connections, as bare PUTs
// with no SDK, signature, checksum or copy.
import { once } from 'node:events';
import { Agent, request } from 'node:https';
import { finished } from 'node:stream/promises';
import { KiB, MiB } from '../units.js';
import { measure } from './measure.js';
import { chunks } from './source.js';

const CONNECTIONS = 8;
const BODY_SIZE = 8 * MiB;
const WRITE_SIZE = 256 * KiB;
const agent = new Agent({ keepAlive: true });

async function put(key, bytes) {
  const url = `${process.env.AWS_ENDPOINT_URL}/bench/${key}`;
  const outgoing = request(url, { agent, method: 'PUT', headers: { 'content-length': bytes } });
  for (const chunk of chunks(bytes, WRITE_SIZE)) {
    // Never wait after the last write: once the reply is in, Node emits no more 'drain'.
    if (outgoing.writableNeedDrain) await once(outgoing, 'drain');
    outgoing.write(chunk);
  }
  const [response] = await once(outgoing.end(), 'response');
  await finished(response.resume());
}

await measure((key, bytes) => {
  let taken = 0;
  async function connection() {
    while (taken < bytes) {
      const size = Math.min(BODY_SIZE, bytes - taken);
      taken += size;
      await put(`${key}-${taken}`, size);
    }
  }
  return Promise.all(Array.from({ length: CONNECTIONS }, connection));
});
