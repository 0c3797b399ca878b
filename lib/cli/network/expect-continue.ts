import type { ClientRequest } from 'node:http';
import { Readable } from 'node:stream';
import type { S3Client } from '@aws-sdk/client-s3';
import type { HttpRequest } from '../../s3/request/handler.js';

/** A proxy may never pass the `100 Continue` on. curl waits as long. */
const MAX_WAIT_MS = 1000;

/**
 * Makes a client that was given agents wait for `100 Continue`. The SDK waits only with an agent that
 * it makes for that one request, which would know neither the proxy nor the CA bundle.
 */
export function waitForContinue(client: S3Client): void {
  client.middlewareStack.add(
    (next) => (args) => {
      const request = args.request as HttpRequest;
      if (!request.headers.Expect) return next(args);
      // Node writes the head of a request that has this header at once, before an agent can address it
      // to a proxy. The header is never signed, so it can be put back later.
      delete request.headers.Expect;
      if (request.body instanceof Readable) holdUntilContinue(request.body);
      return next(args);
    },
    { name: 'waitForContinue', step: 'deserialize', priority: 'low' },
  );
}

/** The SDK pipes a body into its request, which is the only way to get hold of that. */
function holdUntilContinue(body: Readable): void {
  const pipe = body.pipe.bind(body);
  body.pipe = (destination) => {
    const request = destination as NodeJS.WritableStream as ClientRequest;
    const timer = setTimeout(send, MAX_WAIT_MS);
    request.once('continue', send).once('response', refused).once('close', stopWaiting);
    request.setHeader('Expect', '100-continue').flushHeaders();

    function stopWaiting(): void {
      clearTimeout(timer);
      request.off('continue', send).off('response', refused);
    }
    function send(): void {
      stopWaiting();
      pipe(request);
    }
    function refused(response: Readable): void {
      stopWaiting();
      // The server may still expect the body, so the connection cannot be used again.
      response.once('close', () => request.destroy());
    }
    return destination;
  };
}
