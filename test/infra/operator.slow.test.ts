// What an operator can switch on: the templates, and the roles against what the handlers then do.
import { Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { SqsQueue } from 'aws-cdk-lib/aws-events-targets';
import { AccountRootPrincipal, Role } from 'aws-cdk-lib/aws-iam';
import { Function } from 'aws-cdk-lib/aws-lambda';
import { Queue } from 'aws-cdk-lib/aws-sqs';
import { expect, test } from 'vitest';
import { IngestApi, UploadStorage } from '../../infra/constructs/index.js';
import { tempDirectory } from '../support/temp.js';
import { needsOf } from './needs.js';
import { grantsOf, only, resolved, useCdk } from './synth.js';
import { tour } from './tour.js';

const { synth, newApp } = useCdk();
const certificateArn = 'arn:aws:acm:eu-west-1:111122223333:certificate/1234abcd-12ab';
const functionArn = 'arn:aws:lambda:eu-west-1:111122223333:function:theirs';
const roleArn = 'arn:aws:iam::111122223333:role/hosts/backup';
const domain = { domainName: 'files.example.com', certificateArn };
const beforeUpload = 'examples/service/quota.ts';

const off = synth();
const on = synth({
  ...domain,
  allowRead: true,
  allowDelete: true,
  beforeUpload,
  onObjectFinishedArn: functionArn,
  stablePrefixRoles: roleArn,
});
const CALLERS = [
  ['ingestion', 'Ingest'],
  ['jobs', 'ImportWorker'],
  ['jobs', 'ArchiveWorker'],
];
const variablesOf = (template, name) =>
  only(template, 'AWS::Lambda::Function', name).Environment.Variables;

function newApi(props = {}, stack = new Stack(newApp(), 'Mine', { env: { region: 'eu-west-1' } })) {
  return new IngestApi(stack, 'Ingest', { storage: new UploadStorage(stack, 'Storage'), ...props });
}

test('with everything on, each role allows the S3 calls that were made, and nothing else', async () => {
  const seen = await tour(tempDirectory(), { allowRead: true, allowDelete: true, beforeUpload });
  const needed = (calls) => new Set(calls.flatMap(needsOf));
  const granted = (...role) => new Set(grantsOf(...role).filter((it) => it.startsWith('s3:')));
  expect(granted(on.ingestion, 'Ingest')).toEqual(needed(seen.ingest));
  expect(granted(on.ingestion, 'Sweeper')).toEqual(needed(seen.sweep));
  expect(granted(on.beforeUpload, 'BeforeUpload')).toEqual(needed(seen.beforeUpload));
}, 120_000);

test.each(CALLERS)('in %s, %s gains the right to call beforeUpload alone', (stack, name) => {
  const target = resolved(variablesOf(on[stack], name).PARTWISE_BEFORE_UPLOAD);
  expect(target).toMatch(/BeforeUploadFunction/);
  const before = grantsOf(off[stack], name);
  expect(grantsOf(on[stack], name).filter((it) => !before.includes(it))).toEqual([
    ...(name === 'Ingest' ? ['s3:DeleteObject arn:aws:s3:::data/uploads/*'] : []),
    `lambda:InvokeFunction ${target}`,
  ]);
});

test('switching everything on keeps every logical id', () => {
  for (const [name, template] of Object.entries(off)) {
    const ids = Object.keys(template.toJSON().Resources);
    expect(Object.keys(on[name].toJSON().Resources)).toEqual(expect.arrayContaining(ids));
  }
});

test('an existing function can be beforeUpload', () => {
  const stacks = synth({ beforeUploadArn: functionArn });
  expect(stacks.beforeUpload).toBeUndefined();
  for (const [stack, name] of CALLERS) {
    expect(variablesOf(stacks[stack], name).PARTWISE_BEFORE_UPLOAD).toBe(functionArn);
    expect(grantsOf(stacks[stack], name)).toContain(`lambda:InvokeFunction ${functionArn}`);
  }
});

test("the domain serves the API's stage at its root, and the outputs say where DNS must point", () => {
  expect(only(on.ingestion, 'AWS::ApiGatewayV2::DomainName')).toMatchObject({
    DomainName: 'files.example.com',
    DomainNameConfigurations: [{ CertificateArn: certificateArn, EndpointType: 'REGIONAL' }],
  });
  const mapping = only(on.ingestion, 'AWS::ApiGatewayV2::ApiMapping');
  expect([mapping.Stage, mapping.ApiMappingKey]).toEqual(['$default', undefined]);
  expect(on.ingestion.findOutputs('*')).toMatchObject({
    DomainUrl: { Value: 'https://files.example.com' },
    DomainTarget: { Value: { 'Fn::GetAtt': [expect.any(String), 'RegionalDomainName'] } },
    DomainTargetZoneId: { Value: { 'Fn::GetAtt': [expect.any(String), 'RegionalHostedZoneId'] } },
  });
  // So tus's Location follows the request's host, and works before the DNS record exists.
  expect(variablesOf(on.ingestion, 'Ingest')).not.toHaveProperty('PARTWISE_PUBLIC_URL');
});

test('EventBridge may run the function for each object that is made under uploads/', () => {
  const { EventPattern, Targets } = only(on.ingestion, 'AWS::Events::Rule', 'ObjectFinished');
  expect(EventPattern).toMatchObject({
    source: ['aws.s3'],
    'detail-type': ['Object Created'],
    detail: { object: { key: [{ prefix: 'uploads/' }] } },
  });
  expect(EventPattern.detail.bucket.name.map(resolved)).toEqual(['data']);
  expect(Targets).toMatchObject([{ Arn: functionArn }]);
  on.ingestion.hasResourceProperties('AWS::Lambda::Permission', {
    FunctionName: functionArn,
    Principal: 'events.amazonaws.com',
  });
});

test("a user's stack takes its own function, role and target, with no circle of dependencies", () => {
  const stack = new Stack(newApp(), 'Mine');
  const role = new Role(stack, 'Backups', { assumedBy: new AccountRootPrincipal() });
  const beforeUpload = Function.fromFunctionArn(stack, 'Check', functionArn);
  const api = newApi({ beforeUpload, stablePrefixRoles: [roleArn, role.roleArn] }, stack);
  api.grantUpload(role);
  const target = new SqsQueue(new Queue(stack, 'Queue'));
  api.onObjectFinished('Finished', target, { prefix: 'uploads/user/ada/' });
  expect(() => api.onObjectFinished('Never', target, { prefix: 'ada/' })).toThrow('uploads/');

  const template = Template.fromStack(stack);
  const { key } = only(template, 'AWS::Events::Rule').EventPattern.detail.object;
  expect(key).toEqual([{ prefix: 'uploads/user/ada/' }]);
  expect(resolved(variablesOf(template, 'Ingest').PARTWISE_STABLE_PREFIX_ROLES)).toMatch(
    new RegExp(`^${roleArn} .*Backups`),
  );
  expect(variablesOf(on.ingestion, 'Ingest').PARTWISE_STABLE_PREFIX_ROLES).toBe(roleArn);
});

test.each([
  [{ domainName: 'files.example.com' }, /go together/],
  [{ ...domain, domainName: 'https://files.example.com' }, /domainName must be a host name/],
  [{ ...domain, certificateArn: functionArn }, /certificateArn must be/],
  [{ ...domain, certificateArn: certificateArn.replace('eu', 'us') }, /API's region, eu-west-1/],
  [{ stablePrefixRoles: ['backup'] }, /stablePrefixRoles/],
])('the props %j are refused, by name', (props, message) => {
  expect(() => newApi(props)).toThrow(message);
});

test.each([
  [{ certificateArn }, /go together/],
  [{ beforeUpload, beforeUploadArn: functionArn }, /not both/],
  [{ onObjectFinishedArn: roleArn }, /function's ARN/],
  [{ identity: 'cognito', stablePrefixRoles: roleArn }, /identity=iam/],
])('the settings %j are refused, by name', (context, message) => {
  expect(() => synth(context)).toThrow(message);
});
