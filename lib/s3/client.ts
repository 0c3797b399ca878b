import type { Agent, ClientRequest } from 'node:http';
import type { AgentOptions } from 'node:https';
import { createSecureContext } from 'node:tls';
import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import { asPartwiseError } from '../core/errors.js';
import { escapeKey, isArn } from './address.js';
import { batchedReads } from './request/batched-reads.js';

export interface ClientSettings {
  endpoint?: string | undefined;
  region?: string | undefined;
  profile?: string | undefined;
  credentials?: S3ClientConfig['credentials'];
  /** Whether the bucket goes in the path, and not in the host name. By default, for all but AWS. */
  pathStyle?: boolean | undefined;
  /** Makes long replies cheaper to read. */
  forDownloads?: boolean | undefined;
}

/** The options of a client's agents. */
export type Pools = Partial<Record<'httpAgent' | 'httpsAgent', AgentOptions>>;

/** The method through which Node gives a request to an agent. Its types leave it out. */
export interface Dispatcher extends Agent {
  addRequest(request: ClientRequest, options: object): void;
}

type Endpoint = { protocol: string; hostname: string; port: number };

/** Needs no setting up: S3 redirects from here to a bucket's region, and other stores accept it. */
const FALLBACK_REGION = 'us-east-1';

/** More than any caller has in flight by default. The SDK would queue requests beyond 50. */
const MAX_SOCKETS = 256;

/** A client from these settings, the environment and the shared config. The caller destroys it. */
export async function createClient(
  settings: ClientSettings = {},
  handlerFor = (pools: Pools): S3ClientConfig['requestHandler'] => pools,
): Promise<S3Client> {
  const { endpoint, region, profile, credentials } = settings;
  try {
    const configured = new S3Client({ endpoint, region, profile });
    const url = await endpointOf(configured);
    const { pathStyle = url !== undefined } = settings;
    const requestHandler = handlerFor(connectionsTo(url, settings));
    return new S3Client({
      endpoint,
      profile,
      credentials,
      region: region ?? (await configured.config.region().catch(() => FALLBACK_REGION)),
      // The `forcePathStyle` setting would make the SDK refuse every ARN.
      endpointProvider: (params, context) =>
        configured.config.endpointProvider(
          pathStyle && !isArn(params.Bucket) ? { ...params, ForcePathStyle: true } : params,
          context,
        ),
      followRegionRedirects: true,
      requestHandler,
      // The credential providers get this config. STS takes the handler above, but SSO only this one.
      ...{ clientConfig: { requestHandler } },
    });
  } catch (error) {
    throw asPartwiseError(error, 'INVALID_OPTION', 'The S3 client could not be set up');
  }
}

/** Options, and not agents: given an agent, the SDK no longer waits for `100 Continue`. */
function connectionsTo(endpoint: URL | undefined, { forDownloads }: ClientSettings): Pools {
  const pool = { keepAlive: true, maxSockets: MAX_SOCKETS };
  // Node would make a context for each connection. The first one loads every root certificate.
  const secureContext = endpoint?.protocol === 'http:' ? undefined : createSecureContext();
  const reads = forDownloads && { onread: batchedReads() };
  return { httpAgent: pool, httpsAgent: { ...pool, secureContext, ...reads } };
}

/** A setting of a client. The SDK makes each a function, but a hand-made client may have a value, or none. */
export async function settingOf<T>(
  setting: T | (() => Promise<T>) | undefined,
): Promise<T | undefined> {
  return typeof setting === 'function' ? (setting as () => Promise<T>)() : setting;
}

/** The endpoint that a client was pointed at, in code or by configuration. Nothing means AWS. */
export async function endpointOf({ config }: S3Client): Promise<URL | undefined> {
  const given = await settingOf<string | Partial<Endpoint>>(config.endpoint);
  if (typeof given === 'string') return new URL(given);
  if (given) {
    const { protocol = 'https:', hostname, port = '' } = given;
    return new URL(`${protocol.replace(/:?$/, ':')}//${hostname}:${port}`);
  }
  if (config.ignoreConfiguredEndpointUrls) return undefined;
  const configured = await config.serviceConfiguredEndpoint?.();
  return configured ? new URL(configured) : undefined;
}

/** Where an object is, worked out without a request. */
export async function urlOf(client: S3Client, bucket: string, key: string): Promise<string> {
  const config: Partial<S3Client['config']> = client.config;
  const region = (await settingOf(config.region).catch(() => undefined)) ?? FALLBACK_REGION;
  const endpoint = (await endpointOf(client))?.origin;
  const isPathStyle = config.forcePathStyle === true;
  const params = {
    Bucket: bucket,
    Region: region,
    ForcePathStyle: isPathStyle,
    Endpoint: endpoint,
  };
  const url = new URL(
    config.endpointProvider?.(params).url ?? endpoint ?? `https://s3.${region}.amazonaws.com`,
  );
  // Only the SDK's own provider puts the bucket in.
  if (!isArn(bucket) && !url.host.startsWith(`${bucket}.`) && url.pathname === '/') {
    if (isPathStyle) url.pathname = bucket;
    else url.hostname = `${bucket}.${url.hostname}`;
  }
  return `${url.href.replace(/\/$/, '')}/${escapeKey(key)}`;
}
