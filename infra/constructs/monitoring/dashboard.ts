import {
  AlarmStatusWidget,
  GraphWidget,
  type IAlarm,
  type IWidget,
  type Metric,
} from 'aws-cdk-lib/aws-cloudwatch';
import type { DeploymentMetrics } from './metrics.js';

const FULL_WIDTH = 24;

/** A third of a row. */
export function graph(title: string, lines: Record<string, Metric>): GraphWidget {
  return new GraphWidget({
    title,
    width: FULL_WIDTH / 3,
    left: Object.entries(lines).map(([label, metric]) => metric.with({ label })),
    leftYAxis: { min: 0 },
  });
}

/** The dashboard's rows: alarms, traffic, errors, and the sweeper. */
export function dashboardRows(metrics: DeploymentMetrics, alarms: IAlarm[]): IWidget[][] {
  const { api, ingest, sweep, custom } = metrics;
  return [
    [new AlarmStatusWidget({ title: 'Alarms', alarms, width: FULL_WIDTH })],
    [
      graph('Bytes received through the API', { bytes: custom.bytesReceived }),
      graph('Uploads completed', { uploads: custom.uploadsCompleted }),
      graph('Requests', { all: api.requests, '4xx': api.clientErrors, '5xx': api.serverErrors }),
    ],
    [
      graph('API latency', { p50: api.latency.with({ statistic: 'p50' }), p99: api.latency }),
      graph('Ingest function: longest run', { duration: ingest.duration }),
      graph('Ingest function: failures', {
        'answered 5xx': custom.requestsFailed,
        crashed: ingest.errors,
        throttled: ingest.throttles,
      }),
    ],
    [
      graph('Bytes in unfinished uploads', { live: custom.heldBytes, expired: custom.staleBytes }),
      graph('Expired uploads removed', { uploads: custom.uploadsSwept }),
      graph('Sweeps', { reported: custom.sweepRuns, failed: sweep.errors }),
    ],
  ];
}
