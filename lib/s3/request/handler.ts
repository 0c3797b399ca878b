import { Readable } from 'node:stream';
import type { S3ClientResolvedConfig } from '@aws-sdk/client-s3';
import type { Attempt } from '../../core/attempt.js';
import { MiB } from '../../core/units.js';
import { redirectedRegion } from './regions.js';
import { asReadable, collect } from './reply-body.js';
import { checkReply, type Expected, type HttpResponse, isErrorDocument } from './reply-check.js';

type Handler = S3ClientResolvedConfig['requestHandler'];

export interface HttpRequest {
  method: string;
  protocol: string;
  hostname: string;
  port?: number;
  path: string;
  headers: Record<string, string>;
  body?: unknown;
}

export interface ReplyHandling {
  /** With `object`, the body of a good reply is left for the caller to read, after the attempt. */
  expects?: Expected;
  onUrl?: (url: string) => void;
  /** Called before the body is read. It may throw to end the request. */
  onHeaders?: (headers: HttpResponse['headers']) => void;
}

/** Far more than a page of any listing. */
const MAX_DOCUMENT_BYTES = 32 * MiB;

/** The client's HTTP handler, reporting progress to `attempt`, and checking each reply. */
export function watchedHandler(
  handler: Handler,
  attempt: Attempt,
  { expects, onUrl, onHeaders }: ReplyHandling,
  onRedirect: (region: string) => void,
): Handler {
  async function handle(
    request: HttpRequest,
    options: object,
  ): Promise<{ response: HttpResponse }> {
    const { method, protocol, hostname, port, path, headers, body } = request;
    onUrl?.(`${protocol}//${hostname}${port ? `:${port}` : ''}${path}`);
    // A streamed body reports this itself, with its last slice.
    if (!(body instanceof Readable) && method !== 'GET' && method !== 'HEAD') attempt.delivered();

    const { response } = await handler.handle(request, options);
    attempt.moved();
    const isSuccess = response.statusCode < 300;
    try {
      onHeaders?.(response.headers);
      // A completion may send nothing but blanks for minutes, and those count as progress too.
      const bytes =
        isSuccess && expects === 'object' ? undefined : await readDocument(response, attempt);
      const text = bytes?.toString() ?? '';
      const region = redirectedRegion(headers.authorization, response, text);
      if (region) onRedirect(region);
      if (isSuccess) checkReply(method, expects, response, text);
      // The SDK does this too, but not for every operation.
      if (isSuccess && isErrorDocument(text)) response.statusCode = 503;
      if (bytes) response.body = bytes;
      return { response };
    } catch (error) {
      if (response.body instanceof Readable) response.body.destroy();
      throw error;
    }
  }
  return Object.create(handler, { handle: { value: handle } }) as Handler;
}

async function readDocument({ body }: { body?: unknown }, attempt: Attempt): Promise<Buffer> {
  if (body instanceof Uint8Array || typeof body === 'string') return Buffer.from(body);
  if (!body) return Buffer.alloc(0);
  return collect(asReadable(body), attempt, MAX_DOCUMENT_BYTES);
}
