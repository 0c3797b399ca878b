import type { Api } from './api.js';

/** Sends a direct upload's only part. Its completion is left to the test. */
export async function sendDirect(api: Api, file: object, body: Buffer) {
  const { uploadId, key } = (await api.postJson('/s3/multipart', file)).json;
  const url = `/s3/multipart/${uploadId}`;
  const signed = await api.send('GET', `${url}/1`);
  const { headers } = await fetch(signed.json.url, { method: 'PUT', body });
  const parts = [{ PartNumber: 1, ETag: headers.get('etag') }];
  return {
    key,
    url,
    status: () => api.send('GET', `/uploads/${uploadId}`),
    complete: () => api.postJson(`${url}/complete`, { parts }),
  };
}
