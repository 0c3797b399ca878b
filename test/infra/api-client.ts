import { expect } from 'vitest';
import { MiB } from '../support/data.js';

/** Plain requests from the caller `ada`. Each fails the test unless it gets the status it names. */
export function clientOf(api: string) {
  async function call(status, method, path, body?, more = {}) {
    const headers = { authorization: 'Bearer ada', 'tus-resumable': '1.0.0', ...more };
    const reply = await fetch(new URL(path, api), { method, body, headers });
    expect(reply.status, `${method} ${path}`).toBe(status);
    return reply;
  }

  /** Begins a tus upload, sends the chunks, and resolves with its address. */
  async function tus(name, chunks, length = 100 * MiB) {
    const creation = { 'upload-length': length, 'upload-metadata': `filename ${btoa(name)}` };
    const url = (await call(201, 'POST', '/uploads', undefined, creation)).headers.get('location');
    let offset = 0;
    for (const chunk of chunks) {
      const headers = {
        'content-type': 'application/offset+octet-stream',
        'upload-offset': offset,
      };
      await call(204, 'PATCH', url, chunk, headers);
      offset += chunk.length;
    }
    return url;
  }

  /** Begins a direct upload, sends the parts, and resolves with its address. */
  async function direct(filename, parts = [Buffer.from('one part')]) {
    const created = await call(200, 'POST', '/s3/multipart', JSON.stringify({ filename }));
    const path = `/s3/multipart/${(await created.json()).uploadId}`;
    for (const [index, body] of parts.entries()) {
      const { url } = await (await call(200, 'GET', `${path}/${index + 1}`)).json();
      expect((await fetch(url, { method: 'PUT', body })).status).toBe(200);
    }
    return path;
  }

  async function completeDirect(path) {
    const parts = await (await call(200, 'GET', path)).json();
    await call(200, 'POST', `${path}/complete`, JSON.stringify({ parts }));
  }

  /** Takes an empty transfer through each of its routes. */
  async function transfer(name) {
    const post = async (status, path, json) =>
      (await call(status, 'POST', path, JSON.stringify(json))).json();
    const path = `/transfers/${(await post(201, '/transfers', { name, partSize: 8 * MiB })).id}`;
    const part = { number: 1, size: 0, crc32: 'AAAAAA==' };
    const [{ url, headers }] = (await post(200, `${path}/parts`, { parts: [part] })).parts;
    const etag = (await fetch(url, { method: 'PUT', headers, body: '' })).headers.get('etag');
    await call(200, 'GET', path);
    for (const action of ['complete', 'verify']) {
      await post(200, `${path}/${action}`, { crc32: part.crc32, parts: [{ ...part, etag }] });
    }
    await call(200, 'DELETE', path);
  }

  return { call, tus, direct, completeDirect, transfer };
}
