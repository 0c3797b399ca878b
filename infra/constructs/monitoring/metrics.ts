import { Duration } from 'aws-cdk-lib';
import { Metric, Stats } from 'aws-cdk-lib/aws-cloudwatch';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import { metricDimension, metricNames, metricNamespace } from '../../../lambdas/metrics.js';
import { sweepIntervalMinutes } from '../../functions.js';
import type { IngestApi } from '../ingest-api.js';
import type { UploadStorage } from '../storage.js';
import type { Sweeper } from '../sweeper.js';

/** The constructs of one deployment that are monitored. */
export interface Watched {
  readonly storage: UploadStorage;
  readonly api: IngestApi;
  readonly sweeper: Sweeper;
}

/** What the alarms and the dashboard read. */
export interface DeploymentMetrics {
  readonly api: Record<'requests' | 'clientErrors' | 'serverErrors' | 'latency', Metric>;
  readonly ingest: FunctionMetrics;
  readonly sweep: FunctionMetrics;
  readonly custom: Record<keyof typeof metricNames, Metric>;
}

type FunctionMetrics = Record<'errors' | 'throttles' | 'duration', Metric>;

/** A deployment's metrics. Their period is five minutes for the API, and one run for the sweeper. */
export function metricsOf({ storage, api, sweeper }: Watched): DeploymentMetrics {
  const minutes = Duration.minutes(5);
  const run = Duration.minutes(sweepIntervalMinutes);
  const custom = (metricName: string, period: Duration, statistic: string = Stats.SUM): Metric =>
    new Metric({
      namespace: metricNamespace,
      metricName,
      dimensionsMap: { [metricDimension]: storage.workBucket.bucketName },
      period,
      statistic,
    });
  const sum = { period: minutes, statistic: Stats.SUM };

  return {
    api: {
      requests: api.httpApi.metricCount(sum),
      clientErrors: api.httpApi.metricClientError(sum),
      serverErrors: api.httpApi.metricServerError(sum),
      latency: api.httpApi.metricLatency({ period: minutes, statistic: Stats.p(99) }),
    },
    ingest: functionMetrics(api.handler, minutes),
    sweep: functionMetrics(sweeper.handler, run),
    custom: {
      bytesReceived: custom(metricNames.bytesReceived, minutes),
      uploadsCompleted: custom(metricNames.uploadsCompleted, minutes),
      requestsFailed: custom(metricNames.requestsFailed, minutes),
      sweepRuns: custom(metricNames.sweepRuns, run),
      uploadsSwept: custom(metricNames.uploadsSwept, run),
      heldBytes: custom(metricNames.heldBytes, run, Stats.MAXIMUM),
      staleBytes: custom(metricNames.staleBytes, run, Stats.MAXIMUM),
    },
  };
}

function functionMetrics(handler: IFunction, period: Duration): FunctionMetrics {
  return {
    errors: handler.metricErrors({ period }),
    throttles: handler.metricThrottles({ period }),
    duration: handler.metricDuration({ period, statistic: Stats.MAXIMUM }),
  };
}
