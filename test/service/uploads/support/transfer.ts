import { crc32 } from 'node:zlib';
import { combineCrc32, crc32FromBase64, crc32ToBase64 } from '../../../../lib/core/crc32.js';
import { MiB } from '../../../support/data.js';
import type { Api } from './api.js';

/** How a request names a part with these bytes. */
export const partOf = (number: number, bytes: Buffer) => ({
  number,
  size: bytes.length,
  crc32: crc32ToBase64(crc32(bytes)),
});

/** The routes of one transfer, one request at a time. */
export function transferAt(api: Api, id: string) {
  const url = `/transfers/${id}`;
  const sign = (...parts) => api.postJson(`${url}/parts`, { parts });
  const contentOf = (parts) => ({
    parts,
    crc32: crc32ToBase64(
      parts.reduce((crc, it) => combineCrc32(crc, crc32FromBase64(it.crc32), it.size), 0),
    ),
  });
  return {
    id,
    url,
    sign,
    /** Signs and stores a part, and gives its entry for the completion. */
    async send(number: number, body: Buffer) {
      const [{ url, headers }] = (await sign(partOf(number, body))).json.parts;
      const reply = await fetch(url, { method: 'PUT', headers, body });
      return { ...partOf(number, body), etag: reply.headers.get('etag') };
    },
    complete: (parts, changes = {}) =>
      api.postJson(`${url}/complete`, { ...contentOf(parts), ...changes }),
    verify: (parts) => api.postJson(`${url}/verify`, contentOf(parts)),
  };
}

export async function beginTransfer(api: Api, file = {}) {
  const { json } = await api.postJson('/transfers', { name: 'x', partSize: 5 * MiB, ...file });
  return transferAt(api, json.id);
}
