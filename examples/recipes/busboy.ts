import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import busboy from 'busboy';
import { createMemoryBudget, upload, type UploadOptions } from 'partwise';

export function createFormServer(target: Omit<UploadOptions, 'key'>, maxBytes: number) {
  const options = {
    maxMemory: createMemoryBudget(128 * 1024 * 1024),
    idleTimeoutMs: 60_000,
    ...target,
  };
  return createServer((request, response) => {
    function answer(status: number, body?: string) {
      if (!response.headersSent) response.writeHead(status, { connection: 'close' }).end(body);
    }
    let form: busboy.Busboy;
    try {
      // busboy also calls a file truncated when it has exactly `fileSize` bytes.
      form = busboy({ headers: request.headers, limits: { fileSize: maxBytes + 1, files: 1 } });
    } catch {
      return answer(400);
    }
    let storing: Promise<void> | undefined;
    form.on('file', (_name, file) => {
      storing = upload(file, { ...options, key: `incoming/${randomUUID()}` }).then(
        ({ key }) => answer(201, key),
        () => answer(file.truncated ? 413 : 502),
      );
    });
    const refuseIfNoFile = () => storing ?? answer(400);
    form.on('error', refuseIfNoFile).on('close', refuseIfNoFile);
    // `pipe` does not pass a disconnect on.
    request.on('error', (error) => form.destroy(error)).pipe(form);
  });
}
