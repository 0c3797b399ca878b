import { CfnParameter, Size, Stack, Validations } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { HttpNoneAuthorizer } from 'aws-cdk-lib/aws-apigatewayv2';
import {
  HttpLambdaAuthorizer,
  HttpLambdaResponseType,
} from 'aws-cdk-lib/aws-apigatewayv2-authorizers';
import { AccountRootPrincipal, Role } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Function } from 'aws-cdk-lib/aws-lambda';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { AwsSolutionsChecks } from 'cdk-nag';
import { expect, test } from 'vitest';
import {
  IngestApi,
  Jobs,
  Monitoring,
  Sweeper,
  UploadStorage,
} from '../../infra/constructs/index.js';
import { addStacks } from '../../infra/stacks/index.js';
import { limitsOf } from '../../lambdas/job-settings.js';
import { grantsOf, only, resolved, useCdk } from './synth.js';

const { newApp } = useCdk();

function newApi(props = {}, stack = new Stack(newApp(), 'Mine')) {
  const storage = new UploadStorage(stack, 'Storage');
  return { stack, storage, api: new IngestApi(stack, 'Ingest', { storage, ...props }) };
}

test("the constructs fit one stack of a user's, with their authorizer", () => {
  const stack = new Stack(newApp(), 'Mine');
  const authorizer = new HttpLambdaAuthorizer('Ours', Function.fromFunctionName(stack, 'F', 'f'), {
    responseTypes: [HttpLambdaResponseType.SIMPLE],
  });
  const { storage, api } = newApi({ identity: { type: 'custom', authorizer } }, stack);
  const sweeper = new Sweeper(stack, 'Sweeper', { storage });
  new Monitoring(stack, 'Monitoring', { storage, api, sweeper });

  Template.fromStack(stack).hasResourceProperties('AWS::ApiGatewayV2::Route', {
    RouteKey: 'POST /uploads',
    AuthorizationType: 'CUSTOM',
  });
});

test('a bucket from another stack brings its own key along', () => {
  const app = newApp();
  const theirs = new Stack(app, 'Theirs');
  const dataBucket = new Bucket(theirs, 'Bucket', { encryptionKey: new Key(theirs, 'BucketKey') });
  const stack = new Stack(app, 'Mine');
  new IngestApi(stack, 'Ingest', { storage: new UploadStorage(stack, 'Storage', { dataBucket }) });

  expect(grantsOf(Template.fromStack(stack), 'Ingest')).toContainEqual(
    expect.stringMatching(/^kms:GenerateDataKey .*BucketKey/),
  );
});

test('grantUpload lets a role call this API, and do nothing else', () => {
  const { stack, api } = newApi();
  api.grantUpload(new Role(stack, 'Backup', { assumedBy: new AccountRootPrincipal() }));

  const { Statement } = only(
    Template.fromStack(stack),
    'AWS::IAM::Policy',
    'Backup',
  ).PolicyDocument;
  expect(Statement).toMatchObject([{ Action: 'execute-api:Invoke' }]);
  expect(JSON.stringify(Statement[0].Resource)).toMatch(/"Ref":"IngestApi\w+"},"\/\*\/\*\/\*"/);
});

test.each([new HttpNoneAuthorizer(), undefined])('no authorizer is refused: %o', (authorizer) => {
  expect(() => newApi({ identity: { type: 'custom', authorizer } })).toThrow(/never anonymous/);
});

test('a size limit above what the API can hold is refused when synthesising', () => {
  expect(() => newApi({ maxTusSize: Size.tebibytes(1) })).toThrow(/maxTusBytes/);
});

test('publicUrl is checked when synthesising, unless only the deployment knows it', () => {
  expect(() => newApi({ publicUrl: 'files.example.com' })).toThrow(/publicUrl/);

  const stack = new Stack(newApp(), 'Mine');
  newApi({ publicUrl: `https://${new CfnParameter(stack, 'Host').valueAsString}/v1` }, stack);
  const { Variables } = only(
    Template.fromStack(stack),
    'AWS::Lambda::Function',
    'Ingest',
  ).Environment;
  expect(resolved(Variables.PARTWISE_PUBLIC_URL)).toBe('https://{"Ref":"Host"}/v1');
});

test.each(['iam', 'cognito'])('under %s, cdk-nag finds only what has a reason', (identity) => {
  const app = newApp({ identity });
  addStacks(app);
  app.synth();
  expect(new AwsSolutionsChecks(app).validateScope(app).violations).toEqual([]);

  const reasons = app.node
    .findAll()
    .flatMap(({ node }) => node.metadata)
    .filter(({ type }) => type === Validations.ACKNOWLEDGED_RULES_METADATA_KEY)
    .flatMap(({ data }) => Object.values(data));
  expect(reasons.length).toBeGreaterThan(0);
  for (const reason of reasons) expect(reason).toMatch(/\w+ \w+ \w+/);
});

test('the app does not synthesise once it holds something that cdk-nag objects to', () => {
  const app = newApp();
  addStacks(app);
  new Bucket(new Stack(app, 'Careless'), 'WithoutTls');
  expect(() => app.synth()).toThrow(/AwsSolutions-S10/);
});

test("jobs and their schedule fit one stack of a user's, with no circle of dependencies", () => {
  const stack = new Stack(newApp(), 'Mine');
  const storage = new UploadStorage(stack, 'Storage');
  const jobs = new Jobs(stack, 'Jobs', { storage, volumeConcurrency: 50 });
  jobs.scheduleArchive('Monthly', { prefix: 'uploads/{yyyy}/{mm}/', key: 'uploads/{mm}.tar' });
  new IngestApi(stack, 'Ingest', { storage, jobs });

  const machine = only(Template.fromStack(stack), 'AWS::StepFunctions::StateMachine', 'Archive');
  expect(resolved(machine.DefinitionString)).toContain('"MaxConcurrency":50');
  expect(() => new Jobs(stack, 'Unbounded', { storage, volumeConcurrency: 0 })).toThrow(
    /1 to 1000/,
  );
});

test.each([
  [{}, 4, 4],
  [{ volumeConcurrency: 50 }, 50, 50],
  [{ volumeConcurrency: 50, maxWorkers: 2 }, 2, 2],
  [{ maxWorkers: 100 }, 100, 10],
])('jobs with %j have %i workers and %i volumes at once', (props, workers, volumes) => {
  const stack = new Stack(newApp(), 'Mine');
  const storage = new UploadStorage(stack, 'Storage');
  const jobs = new Jobs(stack, 'Jobs', { storage, maxJobsPerCaller: 7, ...props });
  new IngestApi(stack, 'Ingest', { storage, jobs });

  const template = Template.fromStack(stack);
  for (const name of ['Import', 'Archive', 'Ingest']) {
    const lambda = only(template, 'AWS::Lambda::Function', name);
    expect(limitsOf(lambda.Environment.Variables)).toEqual({
      maxWorkers: workers,
      maxJobsPerCaller: 7,
    });
    // An account with the starting quota can reserve none, and would fail to deploy.
    expect(lambda.ReservedConcurrentExecutions).toBeUndefined();
  }
  const machine = only(template, 'AWS::StepFunctions::StateMachine', 'Archive');
  expect(resolved(machine.DefinitionString)).toContain(`"MaxConcurrency":${volumes},`);
});
