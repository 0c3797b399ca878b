// Node allocates two buffers for each piece of an HTTP body, 16 KiB over TLS. Left to the garbage
// collector, they force a full collection every 10 MiB, which takes a third of a download's CPU time.
import { IncomingMessage } from 'node:http';
import { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { KiB } from '../core/units.js';

/** Freeing costs a call into Node, however many buffers it takes. */
const BATCH_BYTES = 512 * KiB;

let closedPort: MessagePort | undefined;
const waiting: ArrayBuffer[] = [];
let waitingBytes = 0;

/**
 * Hands each chunk of a body to `onChunk`, and then frees it. Chunks that may be somebody else's, such
 * as a mock's or those that another listener gets too, are left alone.
 */
export function consumeChunks(body: Readable, onChunk: (chunk: Buffer) => void): void {
  const hasOtherReader = body.listenerCount('data') > 0;
  body.on('data', onChunk);
  if (hasOtherReader || !(body instanceof IncomingMessage)) return;
  const { socket } = body;
  // The socket's one listener is the HTTP parser, which copies the body out of each read.
  if (!(socket instanceof Socket) || socket.listenerCount('data') !== 1) return;
  const onRead = (read: Buffer): void => {
    if (body.complete) socket.off('data', onRead);
    else freeSoon(read);
  };
  body.on('data', freeSoon).on('close', () => socket.off('data', onRead));
  if (!body.complete) socket.on('data', onRead);
}

function freeSoon({ buffer, length }: Buffer): void {
  if (length !== buffer.byteLength) return;
  waiting.push(buffer as ArrayBuffer);
  if ((waitingBytes += length) < BATCH_BYTES) return;
  waitingBytes = 0;
  if (!closedPort) (closedPort = new MessageChannel().port1).close();
  try {
    // A buffer that is transferred to nowhere is freed. `ArrayBuffer.transfer` needs Node 21.
    closedPort.postMessage(undefined, waiting.splice(0));
  } catch {
    // A buffer that cannot be transferred is left to the collector.
  }
}
