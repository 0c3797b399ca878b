import type { Readable } from 'node:stream';
import { crc32 } from 'node:zlib';
import { type GetObjectCommand, S3Client } from '@aws-sdk/client-s3';
import type { Attempt } from '../../core/attempt.js';
import { crc32ToBase64 } from '../../core/crc32.js';
import { unquoted } from '../ownership.js';
import { collect } from '../request/reply-body.js';

/** Plain Signature Version 4 for S3. Directory buckets and multi-region access points sign otherwise. */
const SIGNED_FOR = /^AWS4-HMAC-SHA256 Credential=[^,]*\/([\w-]+)\/s3\/aws4_request,/;
/** What belongs to one request. The signer replaces the date and the signature itself. */
const OWN_HEADERS = /^(if-match|range|x-amz-security-token|amz-sdk-.*)$/i;

type Request = Parameters<Awaited<ReturnType<S3Client['config']['signer']>>['sign']>[0];

/** A request that the SDK made, with the key taken off its path. */
interface Pattern {
  request: Request;
  signingRegion: string;
}

let stockMiddleware: string | undefined;

/**
 * Reads whole objects by repeating, with another key, a request that the SDK made for the same
 * bucket. Building a command costs more CPU time than all the rest of reading a small object.
 * The client's signer and handler still apply, and a client with middleware of its own is left out.
 */
export class GetRepeater {
  readonly #client: S3Client;
  readonly #patterns = new Map<string, Pattern>();

  constructor(client: S3Client) {
    this.#client = client;
  }

  /** Learns from `command`, once it has succeeded. */
  watch(command: GetObjectCommand): GetObjectCommand {
    const { Bucket = '', Key = '', VersionId } = command.input;
    if (VersionId || this.#patterns.has(Bucket) || !isStock(this.#client)) return command;
    command.middlewareStack.add(
      (next) => async (args) => {
        const result = await next(args);
        const pattern = patternOf(args.request as Request, Key);
        if (pattern) this.#patterns.set(Bucket, pattern);
        return result;
      },
      { step: 'deserialize', priority: 'high' },
    );
    return command;
  }

  /** Gives nothing unless all goes well, so that the SDK meets and names every failure. */
  async read(
    bucket: string,
    key: string,
    etag: string,
    attempt: Attempt,
  ): Promise<Buffer | undefined> {
    const pattern = this.#patterns.get(bucket);
    if (!pattern || attempt.number > 1) return undefined;
    const reply = await this.#send(pattern, key, etag, attempt).catch(() => undefined);
    attempt.signal.throwIfAborted();
    if (!reply) return undefined;

    const { statusCode, headers, body } = reply;
    if (statusCode !== 200 || unquoted(headers.etag ?? '') !== etag) return void body.destroy();
    const bytes = await collect(body, attempt);
    const checksum = headers['x-amz-checksum-crc32'];
    // One that ends in `-N` is a checksum of the parts' checksums.
    const isDamaged = checksum?.endsWith('=') && checksum !== crc32ToBase64(crc32(bytes));
    return isDamaged ? undefined : bytes;
  }

  async #send(
    { request, signingRegion }: Pattern,
    key: string,
    etag: string,
    attempt: Attempt,
  ): Promise<{ statusCode: number; headers: Record<string, string | undefined>; body: Readable }> {
    const { signer, requestHandler, systemClockOffset } = this.#client.config;
    const headers = { ...request.headers, 'if-match': `"${etag}"` };
    const signed = await (
      await signer()
    ).sign(
      { ...request, headers, path: request.path + pathOf(key) },
      {
        signingRegion,
        signingService: 's3',
        signingDate: new Date(Date.now() + systemClockOffset),
      },
    );
    return (await requestHandler.handle(signed, { abortSignal: attempt.signal })).response;
  }
}

function patternOf(request: Request, key: string): Pattern | undefined {
  const signingRegion = SIGNED_FOR.exec(request.headers.authorization ?? '')?.[1];
  const end = pathOf(key);
  if (!signingRegion || !request.path.endsWith(end)) return undefined;
  const shared = Object.entries(request.headers).filter(([name]) => !OWN_HEADERS.test(name));
  const path = request.path.slice(0, -end.length);
  return { request: { ...request, path, headers: Object.fromEntries(shared) }, signingRegion };
}

/** As Signature Version 4 wants it: all but the unreserved characters and the slashes escaped. */
function pathOf(key: string): string {
  return encodeURIComponent(key)
    .replaceAll('%2F', '/')
    .replace(/[!'()*]/g, (it) => `%${it.charCodeAt(0).toString(16).toUpperCase()}`);
}

function isStock(client: S3Client): boolean {
  const middlewareOf = (it: S3Client): string => it.middlewareStack.identify().join();
  stockMiddleware ??= middlewareOf(new S3Client({ region: 'any' }));
  return client.send === S3Client.prototype.send && middlewareOf(client) === stockMiddleware;
}
