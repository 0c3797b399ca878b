import { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { Function as LambdaFunction, IFunction } from 'aws-cdk-lib/aws-lambda';
import { BEFORE_UPLOAD_VARIABLE } from '../../lambdas/settings.js';

/** Makes one of our functions ask the operator's before it makes an object. */
export function callBeforeUpload(caller: LambdaFunction, { functionArn }: IFunction): void {
  caller.addEnvironment(BEFORE_UPLOAD_VARIABLE, functionArn);
  // `grantInvoke` would add a wildcard for every version.
  caller.addToRolePolicy(
    new PolicyStatement({ actions: ['lambda:InvokeFunction'], resources: [functionArn] }),
  );
}
