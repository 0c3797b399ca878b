import type { Readable } from 'node:stream';
import type { Attempt } from '../../core/attempt.js';
import { messageOf, StoreError } from '../../core/errors.js';

/** A reply's body, or its start once that has `maxBytes`. One that breaks off is a failure to retry. */
export function collect(body: Readable, attempt: Attempt, maxBytes = Infinity): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const finish = (): void => resolve((chunks.length === 1 && chunks[0]) || Buffer.concat(chunks));
    const fail = (cause: unknown): void => {
      const message = `The store's reply broke off (${messageOf(cause)}).`;
      const details = { remedy: 'retry', reason: 'CutShort', cause } as const;
      reject(new StoreError('STORE_FAILED', message, details));
    };
    body.on('data', (chunk: Buffer) => {
      chunks.push(chunk);
      attempt.moved();
      size += chunk.length;
      if (size < maxBytes) return;
      finish();
      body.destroy();
    });
    body.on('end', finish);
    body.on('error', fail);
    body.on('close', () => body.readableEnded || fail('it was closed early'));
  });
}
