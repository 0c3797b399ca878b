// XMLHttpRequest, since `fetch` reports no progress of a request's body, and so could see no stall.
import type { Attempt } from '../../core/attempt.js';
import { StoreError } from '../../core/errors.js';
import { Condition, onAbort } from '../../core/waiting.js';
import type { Body } from '../../engine/store.js';
import type { HttpReply, HttpRequest } from '../http.js';
import { unreadable } from './blob.js';

/** Browsers open this many connections to a host. A request in their queue would look stalled. */
export const MAX_CONNECTIONS = 6;
/** A browser gives no cause, so a host that has never answered is likelier to lack CORS than to be down. */
const ATTEMPTS_IF_NEVER_ANSWERED = 7;

/** The part of the API that is used here. Node's types have none of it. */
declare class XMLHttpRequest {
  status: number;
  responseText: string;
  upload: { onprogress: (progress: { loaded: number; total: number }) => void };
  onprogress: () => void;
  onloadend: () => void;
  open(method: string, url: string): void;
  setRequestHeader(name: string, value: string): void;
  getAllResponseHeaders(): string;
  send(body: unknown): void;
  abort(): void;
}

const answeredOrigins = new Set<string>();
const room = new Condition();
let partsInFlight = 0;

export async function sendWithBrowser(request: HttpRequest, attempt: Attempt): Promise<HttpReply> {
  const { method, body, file } = request;
  if (typeof body !== 'object') {
    if (method !== 'GET') attempt.delivered();
    return exchange(request, body, attempt);
  }

  const claim = (): boolean => partsInFlight < MAX_CONNECTIONS && ++partsInFlight > 0;
  await attempt.withoutStallTimeout(room.until(claim, attempt.signal));
  try {
    const { fileOffset: start, size } = body;
    if (!file || start === undefined) {
      return await exchange(request, await attempt.withoutStallTimeout(joined(body)), attempt);
    }
    return await exchange(request, file.slice(start, start + size), attempt).catch(
      async (error: unknown) => {
        // A file that has changed fails the request as a broken network does. A read tells which it was.
        if (!attempt.signal.aborted)
          await file
            .slice(start, start + 1)
            .arrayBuffer()
            .catch(unreadable);
        throw error;
      },
    );
  } finally {
    partsInFlight--;
    room.changed();
  }
}

async function joined(body: Body): Promise<Uint8Array> {
  const bytes = new Uint8Array(body.size);
  let length = 0;
  for await (const slice of body.slices()) {
    bytes.set(slice, length);
    length += slice.length;
  }
  return bytes;
}

function exchange(
  { method, url, headers }: HttpRequest,
  payload: string | Uint8Array | Blob | undefined,
  attempt: Attempt,
): Promise<HttpReply> {
  return new Promise((resolve, reject) => {
    attempt.signal.throwIfAborted();
    const { origin } = new URL(url);
    const request = new XMLHttpRequest();
    request.open(method, url);
    for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value);
    request.onprogress = () => attempt.moved();
    request.upload.onprogress = ({ loaded, total }) => {
      attempt.moved();
      attempt.onSent?.(loaded);
      if (loaded === total) attempt.delivered();
    };
    const stopListening = onAbort(attempt.signal, () => request.abort());
    request.onloadend = () => {
      stopListening();
      if (request.status === 0) return reject(noReplyFrom(origin));
      answeredOrigins.add(origin);
      // `getResponseHeader` would log an error for each name that CORS hides.
      const all = request.getAllResponseHeaders();
      resolve({
        status: request.status,
        header: (name) => new RegExp(`^${name}: (.*)$`, 'im').exec(all)?.[1],
        text: request.responseText,
      });
    };
    request.send(payload);
  });
}

function noReplyFrom(origin: string): StoreError {
  const message = `A request to ${origin} got no reply. Check the network, and that its CORS rules allow this page.`;
  return new StoreError('STORE_FAILED', message, {
    remedy: 'retry',
    reason: 'NetworkError',
    maxAttempts: answeredOrigins.has(origin) ? Infinity : ATTEMPTS_IF_NEVER_ANSWERED,
  });
}
