import * as cdk from 'aws-cdk-lib';
import type { IConstruct } from 'constructs';

/** Records why a construct departs from one of cdk-nag's AWS Solutions rules. */
export function exempt(construct: IConstruct, rule: string, reason: string): void {
  // The oldest versions in the peer range have no `Validations`, or no `acknowledge`.
  cdk.Validations?.of(construct).acknowledge?.({ id: `AwsSolutions-${rule}`, reason });
}
