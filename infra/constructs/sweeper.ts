import { Duration } from 'aws-cdk-lib';
import { Rule, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction } from 'aws-cdk-lib/aws-events-targets';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import type { RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';
import { sweepIntervalMinutes } from '../functions.js';
import { HandlerFunction } from './handler-function.js';
import type { UploadStorage } from './storage.js';

/** Options of {@link Sweeper}. */
export interface SweeperProps {
  readonly storage: UploadStorage;
  /** Default: one month. */
  readonly logRetention?: RetentionDays;
}

/** The scheduled function that removes expired uploads, and reports the bytes still held. */
export class Sweeper extends Construct {
  readonly handler: IFunction;

  constructor(scope: Construct, id: string, { storage, logRetention }: SweeperProps) {
    super(scope, id);
    this.handler = new HandlerFunction(this, 'Handler', {
      name: 'sweep',
      storage,
      logRetention,
    }).function;
    // The next run is the retry.
    this.handler.configureAsyncInvoke({ retryAttempts: 0 });

    new Rule(this, 'Schedule', {
      description: 'Partwise: starts the sweeper',
      schedule: Schedule.rate(Duration.minutes(sweepIntervalMinutes)),
      targets: [new LambdaFunction(this.handler)],
    });
  }
}
