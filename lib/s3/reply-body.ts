import type { Readable } from 'node:stream';
import type { Attempt } from '../engine/attempt.js';
import { messageOf, StoreError } from '../engine/errors.js';

/** All of a reply's body. One that breaks off is a failure to retry. */
export function collect(body: Readable, attempt: Attempt): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    const fail = (cause: unknown): void => {
      const message = `The store's reply broke off (${messageOf(cause)}).`;
      const details = { remedy: 'retry', reason: 'CutShort', cause } as const;
      reject(new StoreError('STORE_FAILED', message, details));
    };
    body.on('data', (chunk: Buffer) => {
      chunks.push(chunk);
      attempt.moved();
    });
    body.on('end', () => resolve((chunks.length === 1 && chunks[0]) || Buffer.concat(chunks)));
    body.on('error', fail);
    body.on('close', () => body.readableEnded || fail('it was closed early'));
  });
}
