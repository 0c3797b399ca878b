import { randomUUID } from 'node:crypto';
import multipart from '@fastify/multipart';
import Fastify from 'fastify';
import { createMemoryBudget, upload, type UploadOptions } from 'partwise';

export function createFastifyApp(target: Omit<UploadOptions, 'key'>, maxBytes: number) {
  const options = {
    maxMemory: createMemoryBudget(128 * 1024 * 1024),
    idleTimeoutMs: 60_000,
    ...target,
  };
  const app = Fastify();
  app.register(multipart, { limits: { fileSize: maxBytes, files: 1 } });

  app.post('/upload', async (request, reply) => {
    const part = await request.file();
    if (!part) return reply.code(400).send();
    try {
      const { key } = await upload(part.file, { ...options, key: `incoming/${randomUUID()}` });
      return reply.code(201).send(key);
    } catch {
      // The rest of the request may be unread, so the connection cannot be used again.
      reply.header('connection', 'close');
      return reply.code(part.file.truncated ? 413 : 502).send();
    }
  });
  return app;
}
