import * as http from 'node:http';
import * as https from 'node:https';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { onTestFinished } from 'vitest';
import type { Headers, Reply } from '../../../dev/s3/http/reply.js';
import type { S3Request } from '../../../dev/s3/http/request.js';
import { startLocalS3 } from '../../../dev/s3/server.js';
import { createTraffic } from '../../support/network/traffic.js';
import type { Store } from './stores.js';

/**
 * A loopback proxy before any store, for the running test. It has the `requests` and `inject` of
 * test/support, and a `client` that goes through it.
 */
export async function useProxy(store: Store) {
  const { intercept, ...traffic } = createTraffic();
  const server = await startLocalS3({
    intercept: (request) =>
      intercept(request, () => forward(request, store.url)).catch((error) => {
        request.socket.destroy();
        throw error;
      }),
  });
  onTestFinished(server.close);

  // Diverted after signing, so that the signature is for the store's own host name.
  const client = store.createClient();
  const { protocol, hostname, port } = new URL(server.url);
  client.middlewareStack.add(
    (next) => (args) => {
      Object.assign(args.request as object, { protocol, hostname, port: Number(port) });
      return next(args);
    },
    { step: 'deserialize', priority: 'low' },
  );
  return { url: server.url, client, ...traffic };
}

async function forward(request: S3Request, endpoint: string): Promise<Reply> {
  const { method, target: path, headers, body, operation } = request;
  const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
    const transport = endpoint.startsWith('https:') ? https : http;
    const outgoing = transport.request(endpoint, { method, path, headers, agent: false }, resolve);
    pipeline(body, outgoing.on('error', reject)).catch(reject);
  });
  return {
    status: response.statusCode!,
    headers: response.headers as Headers,
    // Complete's work is done only when its body has ended.
    body: operation === 'GetObject' ? response : await text(response),
  };
}
