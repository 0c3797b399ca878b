import { join } from 'node:path';
import { bundleHandlers } from '../infra/bundle.js';
import { functions } from '../infra/functions.js';
import { defaultSettings, type Settings, toEnvironment } from '../lambdas/settings.js';
import { startBeforeUpload } from './before-upload.js';
import { type Gateway, type GatewayOptions, startGateway } from './gateway/server.js';
import { type JobOptions, type Load, type LocalJobs, startJobs } from './jobs/service.js';
import { LocalFunction } from './lambda/function.js';

export interface DeploymentOptions extends Pick<GatewayOptions, 'port' | 'pages'> {
  /** Where the bundles are put. */
  directory: string;
  settings: Pick<Settings, 'dataBucket' | 'workBucket'> & Partial<Settings>;
  jobs?: JobOptions;
  /** A module whose `handler` is the `beforeUpload` function. */
  beforeUpload?: string;
  /** The variables with which a function finds the store and signs its requests. */
  storeEnvironment: Record<string, string | undefined>;
  /** Gets each line that a function prints. */
  log(line: string): void;
}

export interface Deployment {
  /** The API's address. */
  api: string;
  jobs: LocalJobs;
  throttle: Gateway['throttle'];
  /** Runs the sweeper once, as its schedule would. */
  sweep(): Promise<unknown>;
  close(): Promise<void>;
}

/** Bundles the functions as for AWS, and serves them on loopback, over buckets that exist. */
export async function startDeployment(options: DeploymentOptions): Promise<Deployment> {
  const { port, pages, settings, storeEnvironment, log } = options;
  const handlers = join(options.directory, 'handlers');
  await bundleHandlers(handlers);
  const environment = { ...storeEnvironment, ...toEnvironment(settings) };
  const beforeUpload = options.beforeUpload
    ? await startBeforeUpload(options.beforeUpload, handlers, { environment, log })
    : undefined;

  const load: Load = (name, more = {}, timeoutMs = functions[name].timeoutSeconds * 1000) =>
    new LocalFunction({
      bundle: join(handlers, name, 'index.mjs'),
      environment: { ...environment, ...beforeUpload?.environment, ...more },
      timeoutMs,
      log,
    });
  const lifeSeconds = settings.uploadLifeSeconds ?? defaultSettings.uploadLifeSeconds;
  const directory = join(options.directory, 'executions');
  const jobs = await startJobs({ load, directory, lifeSeconds, log }, options.jobs);
  const [ingest, sweeper] = [load('ingest', jobs.environment), load('sweep')];
  const gateway = await startGateway({ port, pages, invoke: (event) => ingest.invoke(event) });

  return {
    api: gateway.url,
    jobs,
    throttle: gateway.throttle,
    sweep: () => sweeper.invoke({ source: 'aws.events', 'detail-type': 'Scheduled Event' }),
    async close() {
      await Promise.all([gateway.close(), ingest.close(), sweeper.close(), jobs.close()]);
      await beforeUpload?.close();
    },
  };
}
