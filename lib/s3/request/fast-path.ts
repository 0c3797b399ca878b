import { Readable } from 'node:stream';
import type { S3Client, S3ClientResolvedConfig } from '@aws-sdk/client-s3';
import type { Attempt } from '../../core/attempt.js';
import { type HttpRequest, type ReplyHandling, watchedHandler } from './handler.js';

/** Any command of the S3 client that answers with `Output`. */
export interface S3Command<Output> {
  readonly input: object;
  resolveMiddleware(...args: never[]): (args: never) => Promise<{ output: Output }>;
}

type AnyCommand = Parameters<S3Client['send']>[0];

export interface Tuning extends ReplyHandling {
  /** The value to sign in place of the body, which the SDK would otherwise hash. */
  payloadHash?: (overTls: boolean) => Promise<string>;
  /** The request's body, in the two forms that may be asked for. */
  body?: { open(): Readable | Buffer; copy(): Readable | Buffer };
}

/** Where the command's bucket is. */
export interface Routing {
  /** Nothing means the client's region. */
  region(): string | undefined;
  /** Called with the region that a reply names in its place. It may throw to end the request. */
  onRedirect(region: string): void;
  /** Called once the SDK starts to build the request, which under a mock it never does. */
  onBuilding(): void;
  /** Called once the SDK has all that it needs to sign, such as a directory bucket's session. */
  onSigning(): void;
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
export function tune(
  s3Command: S3Command<unknown>,
  attempt: Attempt,
  tuning: Tuning,
  route: Routing,
): AnyCommand {
  const command = s3Command as AnyCommand;

  command.middlewareStack.add(
    (next) => (args) => {
      route.onBuilding();
      return next(args);
    },
    { step: 'initialize', priority: 'low' },
  );

  // Takes the place of the SDK's retry loop, just before the request is signed.
  command.middlewareStack.add(
    (next, context) => async (args) => {
      route.onSigning();
      if (route.region()) signFor(route.region(), context);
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
      region: async () => route.region() ?? (config as S3ClientResolvedConfig).region(),
      requestChecksumCalculation: async () => 'WHEN_REQUIRED',
      requestHandler: watchedHandler(config.requestHandler, attempt, tuning, route.onRedirect),
    };
    return resolveMiddleware(stack, layer as S3ClientResolvedConfig, options);
  };
  return command;
}

/** The client's own middleware chose the signing region, from the client's config. */
function signFor(signingRegion: string | undefined, context: Record<string, unknown>): void {
  const { selectedHttpAuthScheme: scheme } = context.__smithy_context as {
    selectedHttpAuthScheme: { httpAuthOption: { signingProperties?: object } };
  };
  const option = scheme.httpAuthOption;
  option.signingProperties = { ...option.signingProperties, signingRegion };
}

function defineBody({ input }: AnyCommand, body: PropertyDescriptor): void {
  Object.defineProperty(input, 'Body', { ...body, enumerable: true, configurable: true });
}
