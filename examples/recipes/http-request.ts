import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { createMemoryBudget, upload, type UploadOptions } from 'partwise';

export function createUploadServer(target: Omit<UploadOptions, 'key'>) {
  const maxMemory = createMemoryBudget(128 * 1024 * 1024);
  return createServer((request, response) => {
    const key = `incoming/${randomUUID()}`;
    // A failed upload destroys its source. The request must stay open for the response.
    upload(request.iterator({ destroyOnReturn: false }), { ...target, key, maxMemory }).then(
      () => response.writeHead(201).end(key),
      () => response.writeHead(502, { connection: 'close' }).end(),
    );
  });
}
