import { KiB } from '../units.js';
import { receive } from './link.js';

/** Bodies up to this size are kept, so that a probe object can be read back. */
const KEPT_BYTES = 64 * KiB;
const TRAILER_BYTES = 256;

function decodeAwsChunked(encoded) {
  const pieces = [];
  for (let at = 0; ;) {
    const start = encoded.indexOf('\r\n', at) + 2;
    const length = parseInt(encoded.toString('latin1', at, start), 16);
    if (!length) return pieces;
    pieces.push(encoded.subarray(start, start + length));
    at = start + length + 2;
  }
}

function trailerIn(lastChunks) {
  const tail = lastChunks.map((it) => it.subarray(-TRAILER_BYTES).toString('latin1')).join('');
  const [, name, value] = /(x-amz-checksum-\w+): ?(\S+)/.exec(tail) ?? [];
  return name ? { [name]: value } : {};
}

/**
 * Takes in a PUT's body. Resolves with the payload's `size`, the `headers` with any trailing
 * checksum among them, and its `chunks` if it is small or `keepAll` is set.
 */
export async function readPayload(request, link, keepAll) {
  const { headers } = request;
  const decodedLength = headers['x-amz-decoded-content-length'];
  const keeps = keepAll || Number(decodedLength ?? headers['content-length']) <= KEPT_BYTES;
  const chunks = [];
  let size = 0;
  await receive(request, link, (chunk) => {
    size += chunk.length;
    if (!keeps && chunk.length >= TRAILER_BYTES) chunks.length = 0;
    chunks.push(chunk);
  });
  if (decodedLength === undefined) return { size, headers, chunks: keeps ? chunks : undefined };
  // The framing of a discarded body is not parsed, so its declared length is believed if it fits.
  return {
    size: Math.min(size, Number(decodedLength)),
    headers: { ...headers, ...trailerIn(chunks.slice(-TRAILER_BYTES)) },
    chunks: keeps ? decodeAwsChunked(Buffer.concat(chunks)) : undefined,
  };
}
