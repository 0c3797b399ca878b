import { Stack } from 'aws-cdk-lib';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import type { Construct } from 'constructs';
import { HandlerFunction } from '../constructs/handler-function.js';
import type { UploadStorage } from '../constructs/index.js';
import type { Config } from './config.js';

/**
 * The function made from the `beforeUpload` file. It has a stack of its own because two others use
 * it, and CloudFormation could not remove it from either while the other still does.
 */
export class BeforeUploadStack extends Stack {
  readonly function: IFunction;

  constructor(scope: Construct, config: Config, storage: UploadStorage) {
    const description = "Partwise: the operator's check of each upload";
    super(scope, `${config.name}BeforeUpload`, { description });
    this.function = new HandlerFunction(this, 'BeforeUpload', {
      name: 'before-upload',
      storage,
      logRetention: config.logRetentionDays,
    }).function;
  }
}
