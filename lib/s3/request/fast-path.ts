import { pipeline, Readable, Transform } from 'node:stream';
import type { S3Client, S3ClientResolvedConfig } from '@aws-sdk/client-s3';
import type { Attempt } from '../../core/attempt.js';

/** Any command of the S3 client that answers with `Output`. */
export interface S3Command<Output> {
  readonly input: object;
  resolveMiddleware(...args: never[]): (args: never) => Promise<{ output: Output }>;
}

type AnyCommand = Parameters<S3Client['send']>[0];
type Handler = S3ClientResolvedConfig['requestHandler'];

interface HttpRequest {
  method: string;
  protocol: string;
  hostname: string;
  port?: number;
  path: string;
  headers: Record<string, string>;
  body?: unknown;
}

interface HttpReply {
  response: { headers: Record<string, string>; body?: unknown };
}

export interface Tuning {
  /** The value to sign in place of the body, which the SDK would otherwise hash. */
  payloadHash?: (overTls: boolean) => Promise<string>;
  /** The request's body, in the two forms that may be asked for. */
  body?: { open(): Readable | Buffer; copy(): Readable | Buffer };
  /** The reply's body is the caller's to read, after the attempt. */
  streamsReply?: boolean;
  onUrl?: (url: string) => void;
}

/**
 * A store that refuses a request may close the connection while the body is still going out, and
 * its reason is then lost. So a request that keeps failing asks first, with `Expect: 100-continue`.
 */
const FIRST_ATTEMPT_WITH_EXPECT = 3;

/**
 * Makes this one command a single attempt, with stall detection and none of the SDK's own retries,
 * default checksum or `Expect: 100-continue`. The client is not changed.
 */
export function tune(s3Command: S3Command<unknown>, attempt: Attempt, tuning: Tuning): AnyCommand {
  const command = s3Command as AnyCommand;

  // Takes the place of the SDK's retry loop, just before the request is signed.
  command.middlewareStack.add(
    (next) => async (args) => {
      const request = args.request as HttpRequest;
      if (tuning.payloadHash) {
        const hash = attempt.withoutStallTimeout(tuning.payloadHash(request.protocol === 'https:'));
        request.headers['x-amz-content-sha256'] ??= await hash;
      }
      await attempt.ready();
      return next(args);
    },
    { name: 'retryMiddleware', step: 'finalizeRequest', priority: 'high', override: true },
  );
  if (attempt.number < FIRST_ATTEMPT_WITH_EXPECT) {
    command.middlewareStack.add((next) => next, {
      name: 'addExpectContinueMiddleware',
      step: 'build',
      override: true,
    });
  }

  // A client whose `send` is replaced, as by a mock, expects a Buffer. Only it pays for the copy.
  const { body } = tuning;
  let copy: unknown;
  if (body) defineBody(command, { get: () => (copy ??= body.copy()) });

  // The command gets a copy of the client's config. The SDK spreads it, so it cannot inherit.
  const resolveMiddleware = command.resolveMiddleware.bind(command);
  command.resolveMiddleware = (stack, config, options) => {
    if (body) defineBody(command, { value: body.open(), writable: true });
    const layer: unknown = {
      ...config,
      // To follow a redirect, the SDK swaps the region in the client's own config for a moment.
      region: () => (config as S3ClientResolvedConfig).region(),
      requestChecksumCalculation: async () => 'WHEN_REQUIRED',
      requestHandler: watched(config.requestHandler, attempt, tuning),
    };
    return resolveMiddleware(stack, layer as S3ClientResolvedConfig, options);
  };
  return command;
}

function defineBody({ input }: AnyCommand, body: PropertyDescriptor): void {
  Object.defineProperty(input, 'Body', { ...body, enumerable: true, configurable: true });
}

function watched(handler: Handler, attempt: Attempt, tuning: Tuning): Handler {
  let sentBody: unknown;
  async function handle(request: HttpRequest, options: object): Promise<HttpReply> {
    const { method, protocol, hostname, port, path, body } = request;
    tuning.onUrl?.(`${protocol}//${hostname}${port ? `:${port}` : ''}${path}`);
    if (body instanceof Readable) {
      // A stream is spent once sent, and the SDK sends the same request again after a redirect.
      if (body === sentBody) request.body = tuning.body?.open();
      sentBody = body;
    } else if (method !== 'GET' && method !== 'HEAD') attempt.delivered();

    const reply = (await handler.handle(request, options)) as HttpReply;
    attempt.moved();
    const { response } = reply;
    const hasBody = method !== 'HEAD' && response.headers['content-length'] !== '0';
    if (hasBody && !tuning.streamsReply && response.body instanceof Readable) {
      // A completion may send nothing but blanks for minutes, and those count as progress too.
      const watcher = new Transform({
        transform(chunk, _encoding, done) {
          attempt.moved();
          done(null, chunk);
        },
      });
      response.body = pipeline(response.body, watcher, () => undefined);
    }
    return reply;
  }
  return Object.create(handler, { handle: { value: handle } }) as Handler;
}
