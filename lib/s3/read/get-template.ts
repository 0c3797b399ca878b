import { Readable } from 'node:stream';
import { type GetObjectCommand, S3Client } from '@aws-sdk/client-s3';
import type { Attempt } from '../../core/attempt.js';
import { escapeKey, type ObjectName } from '../address.js';
import { unquoted } from '../request/fields.js';

/** Plain Signature Version 4 for S3. Directory buckets and multi-region access points sign otherwise. */
const SIGNED_FOR = /^AWS4-HMAC-SHA256 Credential=[^,]*\/([\w-]+)\/s3\/aws4_request,/;
/** What belongs to one request. The signer replaces the date and the signature itself. */
const OWN_HEADERS = /^(if-match|range|x-amz-security-token|amz-sdk-.*)$/i;

type Request = Parameters<Awaited<ReturnType<S3Client['config']['signer']>>['sign']>[0];

/** A request that the SDK made, with the key taken off its path. */
interface Template {
  request: Request;
  signingRegion: string;
}

export interface TemplateReply {
  headers: Record<string, string>;
  body: Readable;
}

let stockMiddleware: string | undefined;

/**
 * Builds GetObject requests by copying, with another key, one that the SDK made for the same bucket.
 * Building a command costs more CPU time than all the rest of reading a small object or a range. The client's
 * signer still applies, and a client with middleware of its own gets no templates.
 */
export class GetTemplates {
  readonly #client: S3Client;
  readonly #templates = new Map<string, Template>();

  constructor(client: S3Client) {
    this.#client = client;
  }

  /** Keeps the request of `command` as its bucket's template, once it has succeeded. */
  learnFrom(command: GetObjectCommand): void {
    const { Bucket = '', Key = '', VersionId } = command.input;
    if (VersionId || this.#templates.has(Bucket) || !isStock(this.#client)) return;
    command.middlewareStack.add(
      (next) => async (args) => {
        const result = await next(args);
        const template = templateOf(args.request as Request, Key);
        // The Fetch handler gives a web stream, which only `getObject` converts.
        const { body } = result.response as { body?: unknown };
        if (template && body instanceof Readable) this.#templates.set(Bucket, template);
        return result;
      },
      { step: 'deserialize', priority: 'high' },
    );
  }

  /**
   * The reply for the object with this ETag, or for a `Range` of it. It gives nothing unless all goes
   * well, so that the SDK meets and names every failure.
   */
  async get(
    object: ObjectName,
    etag: string,
    attempt: Attempt,
    range?: string,
  ): Promise<TemplateReply | undefined> {
    if (object.versionId || attempt.number > 1) return undefined;
    const { requestHandler } = this.#client.config;
    const reply = await this.#sign(object, { 'if-match': `"${etag}"`, ...(range && { range }) })
      .then((it) => it && requestHandler.handle(it, { abortSignal: attempt.signal }))
      .catch(() => undefined);
    attempt.signal.throwIfAborted();
    if (!reply) return undefined;
    const { statusCode, headers, body } = reply.response;
    // rclone answers a range with 200.
    const isRange = headers['content-range'] !== undefined;
    const isWanted =
      [200, 206].includes(statusCode) &&
      isRange === !!range &&
      unquoted(headers.etag ?? '') === etag;
    return isWanted ? { headers, body } : void body.destroy();
  }

  /** Nothing if the bucket has no template yet. */
  async #sign(
    { bucket, key }: ObjectName,
    own: Record<string, string>,
  ): Promise<Request | undefined> {
    const template = this.#templates.get(bucket);
    if (!template) return undefined;
    const { request, signingRegion } = template;
    const { signer, systemClockOffset } = this.#client.config;
    const headers = { ...request.headers, ...own };
    const signingDate = new Date(Date.now() + systemClockOffset);
    const unsigned = { ...request, headers, path: request.path + escapeKey(key) };
    return (await signer()).sign(unsigned, { signingRegion, signingService: 's3', signingDate });
  }
}

function templateOf(request: Request, key: string): Template | undefined {
  const signingRegion = SIGNED_FOR.exec(request.headers.authorization ?? '')?.[1];
  const end = escapeKey(key);
  if (!signingRegion || !request.path.endsWith(end)) return undefined;
  const shared = Object.entries(request.headers).filter(([name]) => !OWN_HEADERS.test(name));
  const path = request.path.slice(0, -end.length);
  return { request: { ...request, path, headers: Object.fromEntries(shared) }, signingRegion };
}

function isStock(client: S3Client): boolean {
  const middlewareOf = (it: S3Client): string => it.middlewareStack.identify().join();
  stockMiddleware ??= middlewareOf(new S3Client({ region: 'any' }));
  return client.send === S3Client.prototype.send && middlewareOf(client) === stockMiddleware;
}
