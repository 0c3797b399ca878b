import { RemovalPolicy } from 'aws-cdk-lib';
import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { Construct } from 'constructs';

/** A log group that keeps logs for a month by default, and is deleted with its stack. */
export function createLogGroup(
  scope: Construct,
  id: string,
  retention = RetentionDays.ONE_MONTH,
): LogGroup {
  return new LogGroup(scope, id, { retention, removalPolicy: RemovalPolicy.DESTROY });
}
