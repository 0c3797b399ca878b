import { RemovalPolicy } from 'aws-cdk-lib';
import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { Construct } from 'constructs';

/** A log group that forgets after a month unless told otherwise, and goes with its stack. */
export function createLogGroup(
  scope: Construct,
  id: string,
  retention = RetentionDays.ONE_MONTH,
): LogGroup {
  return new LogGroup(scope, id, { retention, removalPolicy: RemovalPolicy.DESTROY });
}
