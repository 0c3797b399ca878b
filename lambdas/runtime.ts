import { Logger } from '@aws-lambda-powertools/logger';
import { Metrics } from '@aws-lambda-powertools/metrics';
import type { Context } from 'aws-lambda';
import { createClient } from '../lib/s3/client.js';
import {
  type BeforeUpload,
  type Instance,
  openServiceContext,
  type ServiceContext,
} from '../lib/service/context.js';
import { PieceCache } from '../lib/service/uploads/piece-cache.js';
import { thawSafe } from './connections.js';
import { metricNames, metricNamespace } from './metrics.js';
import { BEFORE_UPLOAD_VARIABLE, fromEnvironment } from './settings.js';

/** What a function keeps between invocations. */
export interface Runtime extends Instance {
  logger: Pick<Logger, 'info' | 'error'>;
  /** Emits the metrics at once, in CloudWatch's embedded format. */
  publish(values: Partial<Record<keyof typeof metricNames, number>>): void;
}

/** The part of Lambda's context that the handlers use. */
export type LambdaContext = Pick<Context, 'getRemainingTimeInMillis'>;

/** Reserved at the end of an invocation, for logging and replying. */
const RESERVE_MS = 1500;

let cached: Promise<Runtime> | undefined;

/** This process's runtime, made from the environment at the first invocation. */
export function processRuntime(): Promise<Runtime> {
  return (cached ??= createRuntime());
}

async function createRuntime(): Promise<Runtime> {
  const settings = fromEnvironment(process.env);
  const metrics = new Metrics({ namespace: metricNamespace, serviceName: settings.workBucket });
  return {
    settings,
    beforeUpload: await loadBeforeUpload(process.env[BEFORE_UPLOAD_VARIABLE]),
    client: await createClient({}, thawSafe),
    pieceCache: new PieceCache(),
    logger: new Logger({ serviceName: 'partwise' }),
    publish(values) {
      for (const [key, value] of Object.entries(values)) {
        const name = metricNames[key as keyof typeof metricNames];
        metrics.addMetric(name, name.includes('Bytes') ? 'Bytes' : 'Count', value);
      }
      if (metrics.hasStoredMetrics()) metrics.publishStoredMetrics();
    },
  };
}

/** Without a function to call, a cold start does not load the Lambda client. */
async function loadBeforeUpload(functionArn?: string): Promise<BeforeUpload | undefined> {
  if (!functionArn) return undefined;
  return (await import('./before-upload.js')).lambdaBeforeUpload(functionArn);
}

/** The context for one invocation. Its S3 requests are aborted before Lambda's timeout. */
export function serviceContextFor(runtime: Runtime, invocation: LambdaContext): ServiceContext {
  const timeMs = Math.max(0, Math.floor(invocation.getRemainingTimeInMillis() - RESERVE_MS));
  return openServiceContext(runtime, AbortSignal.timeout(timeMs));
}
