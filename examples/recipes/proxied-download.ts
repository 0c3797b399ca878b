import type { ServerResponse } from 'node:http';
import { once } from 'node:events';
import { upload, type UploadOptions } from 'partwise';

export async function proxyAndKeep(url: string, response: ServerResponse, target: UploadOptions) {
  const gone = new AbortController();
  const { signal } = gone;
  response.on('close', () => gone.abort());

  async function* passedOn() {
    const origin = await fetch(url, { signal });
    if (!origin.ok || !origin.body) throw new Error(`${url} answered ${origin.status}`);
    for await (const chunk of origin.body) {
      if (!response.write(chunk)) await once(response, 'drain', { signal });
      yield chunk;
    }
  }

  try {
    await upload(passedOn(), target);
    response.end();
  } catch (error) {
    response.destroy();
    throw error;
  }
}
