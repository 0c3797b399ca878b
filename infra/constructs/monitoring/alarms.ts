import {
  ComparisonOperator,
  MathExpression,
  TreatMissingData,
  type AlarmProps,
} from 'aws-cdk-lib/aws-cloudwatch';
import { functions, type FunctionName } from '../../functions.js';
import type { DeploymentMetrics } from './metrics.js';

/** By default an alarm fires when its metric is above the threshold, and missing data is not a breach. */
export const above = (props: AlarmProps): AlarmProps => ({
  comparisonOperator: ComparisonOperator.GREATER_THAN_THRESHOLD,
  treatMissingData: TreatMissingData.NOT_BREACHING,
  ...props,
});

const nearTimeoutMs = (name: FunctionName): number => functions[name].timeoutSeconds * 800;

/** Every alarm, by name. Each description says what it means, and then what to do. */
export function alarmsOn(metrics: DeploymentMetrics): Record<string, AlarmProps> {
  const { api, ingest, sweep, custom } = metrics;
  const twoOfThree = { datapointsToAlarm: 2, evaluationPeriods: 3 };

  return {
    ApiServerErrors: above({
      metric: new MathExpression({
        label: 'Requests answered 5xx (%)',
        expression: '100 * errors / requests',
        usingMetrics: { errors: api.serverErrors, requests: api.requests },
        period: api.requests.period,
      }),
      threshold: 1,
      ...twoOfThree,
      alarmDescription:
        "Over 1% of requests are answered 5xx. Acknowledged bytes are safe, and clients can resume. Look for level ERROR in the ingest function's log; if there is none, read integrationError in the API's access log.",
    }),
    ApiLatency: above({
      metric: api.latency,
      threshold: 15_000,
      ...twoOfThree,
      alarmDescription:
        "One request in a hundred takes over 15 s, and the gateway gives up at 30 s. Find the slow route in the API's access log, and check S3's and KMS's health and request quotas.",
    }),
    IngestErrors: above({
      metric: ingest.errors,
      threshold: 0,
      evaluationPeriods: 1,
      alarmDescription:
        "The ingest function crashed, ran out of memory or timed out. The client's next request repairs the upload. Search the function's log for 'Status: error' and 'Status: timeout'; after a deployment, roll it back.",
    }),
    IngestThrottles: above({
      metric: ingest.throttles,
      threshold: 0,
      ...twoOfThree,
      alarmDescription:
        "Lambda refuses to run the ingest function, so clients get errors. Raise the account's quota of concurrent executions, or lower the API's rateLimit.",
    }),
    IngestDuration: above({
      metric: ingest.duration,
      threshold: nearTimeoutMs('ingest'),
      ...twoOfThree,
      alarmDescription:
        "Requests use over 80% of the ingest function's time. Find them in its log. If they belong to very long uploads, whose parts are the largest, lower the size limit for tus or send such files straight to S3.",
    }),
    SweeperErrors: above({
      metric: sweep.errors,
      threshold: 0,
      evaluationPeriods: 1,
      alarmDescription:
        "A sweep failed, so expired uploads may stay, and be billed. Read the error in the sweeper's log: a bucket policy or key policy that denies its role is the likely cause.",
    }),
    SweeperThrottles: above({
      metric: sweep.throttles,
      threshold: 0,
      evaluationPeriods: 2,
      alarmDescription:
        "Lambda refuses to run the sweeper. Check that its reserved concurrency is not 0, and raise the account's quota of concurrent executions.",
    }),
    SweeperDuration: above({
      metric: sweep.duration,
      threshold: nearTimeoutMs('sweep'),
      evaluationPeriods: 2,
      alarmDescription:
        "Sweeps use over 80% of their time, and may stop before they have seen every upload. Look in the API's access log for a caller that starts very many uploads, or shorten the life of an upload.",
    }),
    SweeperNotRunning: {
      metric: custom.sweepRuns,
      comparisonOperator: ComparisonOperator.LESS_THAN_THRESHOLD,
      threshold: 1,
      evaluationPeriods: 3,
      treatMissingData: TreatMissingData.BREACHING,
      alarmDescription:
        'Three sweeps in a row have not reported. Check that the schedule is enabled in EventBridge, then invoke the sweeper by hand and read its log. A new deployment rings until its first sweep.',
    },
    StaleBytes: above({
      metric: custom.staleBytes,
      threshold: 0,
      evaluationPeriods: 3,
      alarmDescription:
        "Expired uploads still hold bytes after three sweeps. Read in the sweeper's log what it could not remove, and check that no policy denies it s3:AbortMultipartUpload or s3:DeleteObject.",
    }),
  };
}
