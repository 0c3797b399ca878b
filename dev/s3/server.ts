import { mkdtemp, rm } from 'node:fs/promises';
import * as http from 'node:http';
import * as https from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { endAfterRequest, listenOnLoopback, shutDown } from '../loopback.js';
import { corsHeaders } from './access.js';
import { dispatch, replyToError } from './dispatch.js';
import type { Reply } from './http/reply.js';
import { parseRequest, type S3Request } from './http/request.js';
import { createBucket } from './operations/buckets.js';
import { openStore } from './storage/store.js';

/** Middleware for tests: it may change the request, call `proceed` or not, and change the reply. */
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
  const { port, buckets = [], tls, intercept = (_, proceed) => proceed() } = options;
  const settings = { requestTimeout: 0, keepAliveTimeout: 20_000 };
  const server = tls ? https.createServer({ ...settings, ...tls }) : http.createServer(settings);
  const directory = options.directory ?? (await mkdtemp(join(tmpdir(), 'partwise-s3-')));

  async function close(): Promise<void> {
    await shutDown(server);
    if (!options.directory) await rm(directory, { recursive: true, force: true, maxRetries: 3 });
  }

  try {
    // The port comes first, so that a second server fails before it touches the first one's files.
    const host = await listenOnLoopback(server, port);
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
    return { url: `${tls ? 'https' : 'http'}://${host}`, close };
  } catch (error) {
    await close();
    throw error;
  }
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
  await (typeof body === 'string'
    ? endAfterRequest(incoming, outgoing, body)
    : pipeline(body, outgoing));
}
