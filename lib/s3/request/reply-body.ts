import { Readable } from 'node:stream';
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

/** Whether a body is from the Fetch handler. */
export const isWebStream = (body: unknown): body is ReadableStream<Uint8Array> =>
  typeof (body as Partial<ReadableStream> | undefined)?.getReader === 'function';

/** Node's handler gives a stream, the Fetch handler a web stream or a Blob, and a test's stub may give bytes. */
export function asReadable(body: unknown): Readable {
  if (body instanceof Readable) return body;
  if (body instanceof Blob) return asReadable(body.stream());
  if (!isWebStream(body)) {
    return Readable.from((body ?? []) as Iterable<Uint8Array>, { objectMode: false });
  }
  // `Readable.fromWeb` fails as soon as the connection does, when there may be no listener yet.
  const reader = body.getReader();
  return new Readable({
    read() {
      reader.read().then(
        ({ done, value }) => this.push(done ? null : value),
        (error: Error) => this.destroy(error),
      );
    },
    destroy(error, done) {
      reader.cancel().catch(() => undefined);
      done(error);
    },
  });
}
