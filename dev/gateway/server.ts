import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { APIGatewayProxyEventV2 } from 'aws-lambda';
import { MiB } from '../../lib/core/units.js';
import { EventTooLarge } from '../lambda/function.js';
import { endAfterRequest, listenOnLoopback, shutDown } from '../loopback.js';
import { isPreflight, withCors } from './cors.js';
import { toEvent } from './event.js';
import { refusal, replyFrom, type Reply } from './reply.js';
import { decodePath, findRoute } from './router.js';
import { createThrottle, type ThrottleLimits } from './throttle.js';

// An HTTP API's quotas.
const MAX_BODY_BYTES = 10 * MiB;
const MAX_HEAD_BYTES = 10_240;
const INTEGRATION_TIMEOUT_MS = 30_000;

export interface GatewayOptions {
  /** Runs the function behind every route. */
  invoke(event: APIGatewayProxyEventV2): Promise<unknown>;
  /** By default, any free port. */
  port?: number;
  /** Replies to GET, by path, for what is no part of the API. */
  pages?: ReadonlyMap<string, Reply>;
  timeoutMs?: number;
}

export interface Gateway {
  url: string;
  /** From now on, requests beyond these limits get the gateway's own 429. By default none does. */
  throttle(limits: ThrottleLimits | undefined): void;
  close(): Promise<void>;
}

/** Starts a stand-in for an HTTP API on loopback. `Authorization: Bearer NAME` is the caller NAME. */
export async function startGateway(options: GatewayOptions): Promise<Gateway> {
  const settings = { maxHeaderSize: MAX_HEAD_BYTES, keepAliveTimeout: 60_000 };
  let admit = createThrottle(undefined);
  const server = createServer(settings, (incoming, outgoing) => {
    answer(incoming, options, admit)
      .catch((error: unknown) => refusal(statusOf(error)))
      .then((reply) => send(withCors(reply, incoming), incoming, outgoing))
      .catch(() => outgoing.destroy());
  });
  const host = await listenOnLoopback(server, options.port);
  return {
    url: `http://${host}`,
    throttle: (limits) => void (admit = createThrottle(limits)),
    close: () => shutDown(server),
  };
}

async function answer(
  incoming: IncomingMessage,
  options: GatewayOptions,
  admit: () => boolean,
): Promise<Reply> {
  const { invoke, pages, timeoutMs = INTEGRATION_TIMEOUT_MS } = options;
  if (isPreflight(incoming)) return { status: 204, headers: {} };

  const [sentPath = '', rawQueryString = ''] = (incoming.url ?? '').split(/\?(.*)/s);
  const rawPath = decodePath(sentPath);
  const match = findRoute(incoming.method, rawPath);
  if (!match) return (incoming.method === 'GET' && pages?.get(rawPath)) || refusal(404);
  if (!admit()) return refusal(429);

  const caller = match.route.anonymous ? undefined : bearerOf(incoming);
  if (!caller && !match.route.anonymous) return refusal(401);

  const body = await readBody(incoming);
  if (!body) return refusal(413);

  const event = toEvent({ ...match, incoming, rawPath, rawQueryString, caller, body });
  return new Promise((resolve, reject) => {
    // As on AWS, the function runs on after the gateway has given up on it.
    const timer = setTimeout(() => resolve(refusal(503)), timeoutMs).unref();
    void invoke(event)
      .then(replyFrom)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer));
  });
}

function bearerOf({ headers }: IncomingMessage): string | undefined {
  return /^Bearer +(\S.*)$/i.exec(headers.authorization ?? '')?.[1];
}

/** Undefined for a body over the limit. Rejects for one that is cut short, which no function sees. */
async function readBody(incoming: IncomingMessage): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of incoming.iterator({ destroyOnReturn: false })) {
    size += chunk.length;
    if (size > MAX_BODY_BYTES) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks, size);
}

function statusOf(error: unknown): 400 | 413 | 500 {
  if (error instanceof URIError) return 400;
  return error instanceof EventTooLarge ? 413 : 500;
}

async function send(
  reply: Reply,
  incoming: IncomingMessage,
  outgoing: ServerResponse,
): Promise<void> {
  outgoing.statusCode = reply.status;
  for (const [name, value] of Object.entries(reply.headers)) outgoing.setHeader(name, value);
  await endAfterRequest(incoming, outgoing, reply.body);
}
