import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { listenOnLoopback, shutDown } from '../loopback.js';
import type { LocalFunction } from './function.js';

/** Serves Lambda's Invoke on loopback, for one function under any name. */
export async function startInvokeEndpoint(
  target: LocalFunction,
): Promise<{ url: string; close(): Promise<void> }> {
  const server = createServer((request, response) => {
    json(request)
      .then((event) => target.invoke(event))
      .then(
        (result) => response.end(JSON.stringify(result)),
        ({ message }: Error) =>
          response
            .writeHead(200, { 'x-amz-function-error': 'Unhandled' })
            .end(JSON.stringify({ errorMessage: message })),
      );
  });
  return {
    url: `http://${await listenOnLoopback(server)}`,
    close: async () => void (await Promise.all([shutDown(server), target.close()])),
  };
}
