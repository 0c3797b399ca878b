import { createServer } from 'node:http';
import { once } from 'node:events';
import { crc32 } from 'node:zlib';
import { build } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { openPage } from './chromium.js';

/** Uploads 2,500 bytes in parts of 1,000 to a store in the page, which fails its first part once. */
const program = `
  import { StoreError } from './lib/core/errors.ts';
  import { Retrier } from './lib/core/retry.ts';
  import { MemoryBudget } from './lib/engine/parts/budget.ts';
  import { transfer } from './lib/engine/transfer.ts';

  function crc32(bytes, previous) {
    let crc = ~previous;
    for (const byte of bytes) {
      crc ^= byte;
      for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
    }
    return ~crc >>> 0;
  }

  globalThis.run = async (bytes) => {
    const parts = [];
    const store = {
      create: async () => ({ id: 'upload', token: '', check: 'none' }),
      async putPart(_, number, body, attempt) {
        if (number === 1 && attempt.number === 1) {
          throw new StoreError('STORE_FAILED', 'Down.', { remedy: 'retry', reason: 'Down' });
        }
        parts[number - 1] = [];
        for await (const slice of attempt.stream(body)) parts[number - 1].push(...slice);
        return { number, size: body.size, crc32: body.crc32, etag: 'etag' };
      },
      complete: async () => parts,
    };
    const input = {
      more: () => bytes.length > 0,
      readInto(target) {
        const next = bytes.splice(0, target.length);
        target.set(next);
        return next.length;
      },
      close: async () => {},
    };
    const { stored, content } = await transfer({
      input,
      store,
      plan: { partSize: 1000, maxParts: 10, grows: false },
      budget: new MemoryBudget(2000),
      platform: { crc32 },
      retrier: new Retrier(),
    });
    return { stored, crc32: content.crc32 };
  };
`;

test('the engine bundles for a browser, and cuts, retries and completes an upload there', async () => {
  const { outputFiles } = await build({
    stdin: { contents: program, resolveDir: '.' },
    bundle: true,
    platform: 'browser',
    write: false,
  });
  const server = createServer((_, response) => response.end()).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const page = await openPage(`http://127.0.0.1:${server.address().port}/`);
  await page.evaluate(outputFiles[0].text);

  const bytes = Array.from({ length: 2500 }, (_, index) => index % 251);
  expect(await page.evaluate((it) => globalThis.run(it), bytes)).toEqual({
    stored: [bytes.slice(0, 1000), bytes.slice(1000, 2000), bytes.slice(2000)],
    crc32: crc32(Buffer.from(bytes)),
  });
});
