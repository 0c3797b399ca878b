import { once } from 'node:events';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import type { Attempt } from '../../core/attempt.js';
import { payloadOf } from '../../s3/request/payload.js';
import { collect } from '../../s3/request/reply-body.js';
import { type HttpReply, type HttpRequest, MAX_REPLY_BYTES } from '../http.js';

/** Uses Node's global agents, which keep connections alive. Unlike `fetch`, it copies no part. */
export async function sendWithNode(
  { method, url, headers, body }: HttpRequest,
  attempt: Attempt,
): Promise<HttpReply> {
  const length = typeof body === 'string' ? Buffer.byteLength(body) : body?.size;
  const request = (url.startsWith('https:') ? https : http).request(url, {
    method,
    headers: length === undefined ? headers : { ...headers, 'content-length': length },
    signal: attempt.signal,
  });
  // An error after the reply has begun also fails the reading of its body.
  request.on('error', () => undefined);

  const payload = typeof body === 'object' ? payloadOf(body, attempt).body?.open() : body;
  if (typeof payload === 'object' && 'pipe' in payload) payload.pipe(request);
  else {
    request.end(payload);
    if (method !== 'GET') attempt.delivered();
  }

  const [reply] = (await once(request, 'response')) as [IncomingMessage];
  attempt.moved();
  const bytes = await collect(reply, attempt, MAX_REPLY_BYTES);
  return {
    status: reply.statusCode ?? 0,
    header: (name) => reply.headersDistinct[name]?.[0],
    text: bytes.toString(),
  };
}
