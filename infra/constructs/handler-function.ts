import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { Duration, Size } from 'aws-cdk-lib';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import * as lambda from 'aws-cdk-lib/aws-lambda';
import type { RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';
import { toEnvironment, type Settings } from '../../lambdas/settings.js';
import { beforeUploadFunction, functions, type FunctionName } from '../functions.js';
import { exempt } from './exceptions.js';
import { createLogGroup } from './log-group.js';
import { storageStatements } from './permissions.js';
import type { UploadStorage } from './storage.js';

/** The context key that names a folder of bundles, to be deployed in place of the package's own. */
export const handlersContextKey = 'partwise:handlers';

interface HandlerFunctionProps {
  readonly name: FunctionName | 'before-upload';
  readonly storage: UploadStorage;
  readonly settings?: Partial<Settings>;
  /** Further variables, beside the settings. */
  readonly environment?: Record<string, string>;
  readonly logRetention?: RetentionDays;
}

/** A Lambda function made from a prebuilt bundle, with a log group and a role of its own. */
export class HandlerFunction extends Construct {
  readonly function: lambda.Function;

  constructor(scope: Construct, id: string, props: HandlerFunctionProps) {
    super(scope, id);
    const { name, storage } = props;
    const needs = name === 'before-upload' ? beforeUploadFunction : functions[name];
    const { description, memoryMb, timeoutSeconds } = needs;

    const logGroup = createLogGroup(this, 'Logs', props.logRetention);
    // Lambda's usual managed policy would let it write to every log group in the account.
    const role = new Role(this, 'Role', {
      assumedBy: new ServicePrincipal('lambda.amazonaws.com'),
    });
    logGroup.grantWrite(role);
    for (const statement of storageStatements(name, storage)) role.addToPolicy(statement);
    exempt(
      role,
      'IAM5',
      'Keys are chosen at run time, so each resource is a fixed prefix of one bucket. No action has a wildcard.',
    );

    const handlers: string = this.node.tryGetContext(handlersContextKey) ?? packagedHandlers();
    this.function = new lambda.Function(this, 'Function', {
      description,
      code: lambda.Code.fromAsset(join(handlers, name)),
      handler: 'index.handler',
      runtime: lambda.Runtime.NODEJS_24_X,
      architecture: lambda.Architecture.ARM_64,
      memorySize: memoryMb,
      ephemeralStorageSize: 'diskMb' in needs ? Size.mebibytes(needs.diskMb) : undefined,
      timeout: Duration.seconds(timeoutSeconds),
      environment: {
        ...props.environment,
        ...toEnvironment({
          ...props.settings,
          dataBucket: storage.dataBucket.bucketName,
          workBucket: storage.workBucket.bucketName,
          uploadLifeSeconds: storage.uploadLife.toSeconds(),
        }),
      },
      role,
      logGroup,
    });
    exempt(
      this.function,
      'L1',
      'Node 24 has long-term support. The runtime changes with a release of Partwise, not of the CDK.',
    );
  }
}

function packagedHandlers(): string {
  const manifest = createRequire(import.meta.url).resolve('partwise/package.json');
  return join(dirname(manifest), 'dist', 'handlers');
}
