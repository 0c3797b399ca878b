import { Template } from 'aws-cdk-lib/assertions';
import * as cdk from 'aws-cdk-lib/core';
import { UploadsStack } from '../lib/uploads-stack';

test('the stack has the buckets, the API and its functions', () => {
  const template = Template.fromStack(new UploadsStack(new cdk.App(), 'Test'));
  template.resourceCountIs('AWS::ApiGatewayV2::Api', 1);
  template.hasResourceProperties('AWS::S3::Bucket', {});
  template.hasResourceProperties('AWS::Lambda::Function', { Handler: 'index.handler' });
});
