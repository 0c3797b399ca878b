// What can go wrong between a client and a store. Put one in place with `s3.inject(rule, fault)`.
import { setTimeout as sleep } from 'node:timers/promises';
import { errorReply, type Reply } from '../../dev/s3/http/reply.js';
import type { S3Request } from '../../dev/s3/http/request.js';
import type { Intercept } from '../../dev/s3/server.js';
import { xmlDeclaration } from '../../dev/s3/http/xml.js';

/** `(request, proceed) => reply`. A test may write its own, say to act just before a request. */
export type Fault = Intercept;

/** Stands in the log, as status 0, for a reply that was never sent. */
const noReply: Reply = { status: 0 };

async function discardBody({ body }: S3Request) {
  const chunks = body[Symbol.asyncIterator]();
  try {
    while (!(await chunks.next()).done);
  } catch {
    // The client gave up, which ends the body just as well.
  }
}

const closed = ({ socket }: S3Request) =>
  new Promise((resolve) => (socket.destroyed ? resolve(true) : socket.once('close', resolve)));

function cut({ socket }: S3Request): Reply {
  // Only a plain TCP socket can send a reset.
  if ('encrypted' in socket || socket.destroyed) socket.destroy();
  else socket.resetAndDestroy();
  return noReply;
}

/** Answers with an error and does nothing, as in `fail(503, 'SlowDown')`. */
export function fail(status = 500, code = 'InternalError', message = `Injected ${code}.`): Fault {
  return async () => errorReply(status, code, message);
}

/** Answers 200 with an error in the body and does nothing, as Complete can. */
export const errorIn200 = (code = 'InternalError'): Fault => fail(200, code);

/** Answers 200 with something that is not S3's reply, and does nothing, as a proxy or a web server can. */
export function answer200(body: string, headers: Record<string, string> = {}): Fault {
  return async (request) => {
    await discardBody(request);
    return { status: 200, headers, body };
  };
}

/** Resets the connection and does nothing. */
export const reset = (): Fault => async (request) => cut(request);

/** Takes the body, does nothing and never answers, until the client hangs up. */
export const goSilent = (): Fault => async (request) => {
  await discardBody(request);
  await closed(request);
  return noReply;
};

/** Does the work, and then resets the connection or goes silent instead of answering. */
export function loseReply(how: 'reset' | 'silence' = 'reset'): Fault {
  return async (request, proceed) => {
    await proceed();
    if (how === 'silence') await closed(request);
    return cut(request);
  };
}

/** Holds requests until `.release()`: before their work is done, or after it, with the reply ready. */
export function hold(when: 'before' | 'after' = 'before'): Fault & { release(): void } {
  let release!: () => void;
  const released = new Promise<void>((resolve) => (release = resolve));
  const fault: Fault = async (_, proceed) => {
    const reply = when === 'after' ? await proceed() : undefined;
    await released;
    return reply ?? proceed();
  };
  return Object.assign(fault, { release });
}

/** Waits before doing the work. */
export const delay =
  (delayMs: number): Fault =>
  (_, proceed) =>
    sleep(delayMs).then(proceed);

/** Reads the body slowly but steadily. The kernel's buffers hide the first few MiB from the client. */
export function slowRead(bytesPerSecond: number): Fault {
  async function* paced(body: AsyncIterable<Buffer>) {
    for await (const chunk of body) {
      await sleep((chunk.length / bytesPerSecond) * 1000);
      yield chunk;
    }
  }
  return (request, proceed) => {
    request.body = paced(request.body);
    return proceed();
  };
}

async function* withFlippedBit(body: AsyncIterable<Buffer>, offset: number) {
  let left = offset;
  for await (const chunk of body) {
    const isHit = left >= 0 && left < chunk.length;
    // A copy, since the chunk may be the store's own.
    yield isHit ? Buffer.from(chunk).fill(chunk[left] ^ 1, left, left + 1) : chunk;
    left -= chunk.length;
  }
}

/** Flips one bit of the request's body, in the byte at `offset`. */
export function flipBit(offset = 0): Fault {
  return (request, proceed) => {
    request.body = withFlippedBit(request.body, offset);
    return proceed();
  };
}

/** Answers 200 at once and sends blanks for a while before the real body, as a long Complete does. */
export function keepAlive(durationMs: number, intervalMs = 50): Fault {
  return async (_, proceed) => {
    const { headers, body } = await proceed();
    async function* padded() {
      yield xmlDeclaration;
      for (let waitedMs = 0; waitedMs < durationMs; waitedMs += intervalMs) {
        yield await sleep(intervalMs, ' ');
      }
      yield String(body).replace(xmlDeclaration, '');
    }
    return { status: 200, headers, body: padded() };
  };
}

/** Sends the first bytes of a GetObject's body, and then closes the connection or goes silent. */
export function cutDownload(afterBytes: number, how: 'close' | 'silence' = 'close'): Fault {
  return async (request, proceed) => {
    const reply = await proceed();
    async function* shortened() {
      let left = afterBytes;
      for await (const chunk of reply.body as AsyncIterable<Buffer>) {
        yield chunk.subarray(0, left);
        if ((left -= chunk.length) <= 0) break;
      }
      if (left > 0) return;
      if (how === 'close') request.socket.end();
      await closed(request);
    }
    return typeof reply.body === 'object' ? { ...reply, body: shortened() } : reply;
  };
}

/** Flips one bit of a GetObject's body, in the byte at `offset`. */
export function flipReplyBit(offset = 0): Fault {
  return async (_, proceed) => {
    const reply = await proceed();
    const body = reply.body as AsyncIterable<Buffer>;
    return typeof body === 'object' ? { ...reply, body: withFlippedBit(body, offset) } : reply;
  };
}
