import { join } from 'node:path';
import { toEnvironment, type Settings } from '../../lambdas/settings.js';
import { bundleHandlers } from '../bundle.js';
import { functions, type FunctionName } from '../functions.js';
import { startGateway, type GatewayOptions } from './gateway/server.js';
import { LocalFunction } from './lambda/function.js';

export interface DeploymentOptions extends Pick<GatewayOptions, 'port' | 'pages'> {
  /** Where the bundles are put. */
  directory: string;
  settings: Pick<Settings, 'dataBucket' | 'workBucket'> & Partial<Settings>;
  /** The variables with which a function finds the store and signs its requests. */
  storeEnvironment: Record<string, string | undefined>;
  /** Gets each line that a function prints. */
  log(line: string): void;
}

export interface Deployment {
  /** The API's address. */
  api: string;
  /** Runs the sweeper once, as its schedule would. */
  sweep(): Promise<unknown>;
  close(): Promise<void>;
}

/** Bundles the functions as for AWS, and serves them on loopback, over buckets that exist. */
export async function startDeployment(options: DeploymentOptions): Promise<Deployment> {
  const { port, pages, settings, storeEnvironment, log } = options;
  const handlers = join(options.directory, 'handlers');
  await bundleHandlers(handlers);

  const load = (name: FunctionName): LocalFunction =>
    new LocalFunction({
      bundle: join(handlers, name, 'index.mjs'),
      environment: { ...storeEnvironment, ...toEnvironment(settings) },
      timeoutMs: functions[name].timeoutSeconds * 1000,
      log,
    });
  const [ingest, sweeper] = [load('ingest'), load('sweep')];
  const gateway = await startGateway({ port, pages, invoke: (event) => ingest.invoke(event) });

  return {
    api: gateway.url,
    sweep: () => sweeper.invoke({ source: 'aws.events', 'detail-type': 'Scheduled Event' }),
    async close() {
      await Promise.all([gateway.close(), ingest.close(), sweeper.close()]);
    },
  };
}
