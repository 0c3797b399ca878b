import type { IncomingMessage } from 'node:http';
import { apiCors } from '../../infra/cors.js';
import { isLoopbackOrigin } from '../loopback.js';
import type { Reply } from './reply.js';

/** Whether this is a CORS preflight, which the gateway answers itself. */
export function isPreflight({ method, headers }: IncomingMessage): boolean {
  return method === 'OPTIONS' && 'origin' in headers && 'access-control-request-method' in headers;
}

/** The reply with the gateway's CORS headers, in place of any that the function set. */
export function withCors(reply: Reply, incoming: IncomingMessage): Reply {
  const own = Object.entries(reply.headers).filter(([name]) => !name.startsWith('access-control-'));
  return { ...reply, headers: { ...Object.fromEntries(own), ...corsHeaders(incoming) } };
}

function corsHeaders(incoming: IncomingMessage): Reply['headers'] {
  const { origin = '' } = incoming.headers;
  if (!isLoopbackOrigin(origin)) return {};
  const allowed = { 'access-control-allow-origin': origin, vary: 'origin' };
  if (!isPreflight(incoming)) {
    return { ...allowed, 'access-control-expose-headers': apiCors.exposedHeaders.join(',') };
  }
  return {
    ...allowed,
    'access-control-allow-methods': apiCors.methods.join(','),
    'access-control-allow-headers': apiCors.allowedHeaders.join(','),
    'access-control-max-age': String(apiCors.maxAgeSeconds),
  };
}
