import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import * as http from 'node:http';
import * as https from 'node:https';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { finished, pipeline } from 'node:stream/promises';
import { corsHeaders } from './access.js';
import { dispatch, replyToError } from './dispatch.js';
import { createBucket } from './operations/buckets.js';
import type { Reply } from './reply.js';
import { parseRequest, type S3Request } from './request.js';
import { openStore } from './store.js';

/** Stands before the store: it may change the request, call `proceed` or not, and change the reply. */
export type Intercept = (request: S3Request, proceed: () => Promise<Reply>) => Promise<Reply>;

export interface LocalS3Options {
  /** Where objects and open uploads outlive the server. By default, a temporary directory. */
  directory?: string;
  /** By default, any free port. */
  port?: number;
  /** Buckets to create, unless they exist. */
  buckets?: string[];
  /** A key and certificate in PEM, to serve HTTPS. */
  tls?: { key: string | Buffer; cert: string | Buffer };
  intercept?: Intercept;
}

export interface LocalS3 {
  /** The endpoint, for path-style addresses. */
  url: string;
  /** Cuts every connection, and removes the directory if it was a temporary one. */
  close(): Promise<void>;
}

/** Starts a small, strict S3 on loopback. It takes any access key. */
export async function startLocalS3(options: LocalS3Options = {}): Promise<LocalS3> {
  const { port = 0, buckets = [], tls, intercept = (_, proceed) => proceed() } = options;
  const settings = { requestTimeout: 0, keepAliveTimeout: 20_000 };
  const server = tls ? https.createServer({ ...settings, ...tls }) : http.createServer(settings);
  const directory = options.directory ?? (await mkdtemp(join(tmpdir(), 'partwise-s3-')));

  async function close(): Promise<void> {
    const closed = new Promise((resolve) => server.close(resolve));
    server.closeAllConnections();
    await closed;
    if (!options.directory) await rm(directory, { recursive: true, force: true, maxRetries: 3 });
  }

  try {
    // The port comes first, so that a second server fails before it touches the first one's files.
    await once(server.listen(port, '127.0.0.1'), 'listening');
    const store = openStore(directory);
    for (const bucket of buckets) createBucket({ bucket }, store);

    const answer = async (incoming: http.IncomingMessage): Promise<Reply> => {
      const request = parseRequest(incoming);
      return intercept(request, () => dispatch(request, store));
    };
    server.on('request', (incoming: http.IncomingMessage, outgoing: http.ServerResponse) => {
      answer(incoming)
        .catch(replyToError)
        .then((reply) => send(reply, incoming, outgoing))
        .catch(() => outgoing.destroy());
    });
  } catch (error) {
    await close();
    throw error;
  }
  const address = server.address() as AddressInfo;
  return { url: `${tls ? 'https' : 'http'}://127.0.0.1:${address.port}`, close };
}

async function send(
  { status, headers, body = '' }: Reply,
  incoming: http.IncomingMessage,
  outgoing: http.ServerResponse,
): Promise<void> {
  outgoing.statusCode = status;
  for (const [name, value] of Object.entries({ ...headers, ...corsHeaders(incoming.headers) })) {
    if (value !== undefined) outgoing.setHeader(name, value);
  }
  if (typeof body !== 'string') return pipeline(body, outgoing);
  // A client that is still writing a refused body might see a reset instead of the refusal.
  await finished(incoming.resume());
  outgoing.end(body);
}
