import { ArnFormat, Stack } from 'aws-cdk-lib';
import { EventField, Rule, RuleTargetInput } from 'aws-cdk-lib/aws-events';
import { LambdaFunction } from 'aws-cdk-lib/aws-events-targets';
import { Policy, PolicyStatement, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { Function as WorkerFunction, IFunction } from 'aws-cdk-lib/aws-lambda';
import type { RetentionDays } from 'aws-cdk-lib/aws-logs';
import { DefinitionBody, StateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { Construct } from 'constructs';
import type { JobKind } from '../../lib/service/jobs/options.js';
import { badEndings, machineDefinition, workerNames } from '../job-machines.js';
import { callBeforeUpload } from './before-upload.js';
import { exempt } from './exceptions.js';
import { HandlerFunction } from './handler-function.js';
import type { UploadStorage } from './storage.js';

interface JobMachineProps {
  readonly kind: JobKind;
  readonly storage: UploadStorage;
  readonly volumeConcurrency?: number;
  readonly maxWorkers: number;
  readonly allowReplace?: boolean;
  readonly environment?: Record<string, string>;
  readonly logRetention?: RetentionDays;
}

/** One kind of job: its worker, its state machine, and the rule that cleans up after a stopped one. */
export class JobMachine extends Construct {
  readonly worker: IFunction;
  readonly stateMachine: StateMachine;
  readonly #worker: WorkerFunction;

  constructor(scope: Construct, id: string, props: JobMachineProps) {
    super(scope, id);
    const { kind, storage, allowReplace, environment, logRetention } = props;
    this.worker = this.#worker = new HandlerFunction(this, 'Worker', {
      name: workerNames[kind],
      storage,
      environment,
      logRetention,
      settings: { allowReplace },
    }).function;

    const workerArn = this.worker.functionArn;
    const role = new Role(this, 'Role', {
      assumedBy: new ServicePrincipal('states.amazonaws.com'),
    });
    role.addToPolicy(
      new PolicyStatement({ actions: ['lambda:InvokeFunction'], resources: [workerArn] }),
    );
    const lifeSeconds = storage.uploadLife.toSeconds();
    const definition = machineDefinition(kind, { ...props, workerArn, lifeSeconds });
    this.stateMachine = new StateMachine(this, 'Machine', {
      definitionBody: DefinitionBody.fromString(JSON.stringify(definition)),
      role,
    });
    exempt(
      this.stateMachine,
      'SF1',
      "Step Functions keeps each execution's history for 90 days, and the worker logs every turn.",
    );
    exempt(this.stateMachine, 'SF2', 'It calls one function, so a trace would add nothing.');
    if (kind === 'archive') this.allowChildExecutions(role);

    // A stopped or timed-out execution runs no Catch.
    const input = RuleTargetInput.fromObject({
      id: EventField.fromPath('$.detail.name'),
      status: EventField.fromPath('$.detail.status'),
    });
    new Rule(this, 'Rescue', {
      description: `Partwise: cleans up after an ${kind} whose execution ended badly`,
      eventPattern: {
        source: ['aws.states'],
        detailType: ['Step Functions Execution Status Change'],
        detail: { stateMachineArn: [this.stateMachine.stateMachineArn], status: [...badEndings] },
      },
      targets: [new LambdaFunction(this.worker, { event: input })],
    });
  }

  /** Makes the worker ask this function before it makes an object. */
  guardWith(beforeUpload: IFunction): void {
    callBeforeUpload(this.#worker, beforeUpload);
  }

  /** A separate policy: it names the machine, which itself depends on the role's default policy. */
  private allowChildExecutions(role: Role): void {
    const { stateMachineArn, stateMachineName } = this.stateMachine;
    // AWS's own policy for a Distributed Map names `MACHINE:*`, while a child's ARN has the form
    // `MACHINE/LABEL:ID`. Both are this machine's alone. A failed job is over, so none is redriven.
    const executions = [':*', '/*'].map((suffix) =>
      Stack.of(this).formatArn({
        service: 'states',
        resource: 'execution',
        resourceName: stateMachineName + suffix,
        arnFormat: ArnFormat.COLON_RESOURCE_NAME,
      }),
    );
    const policy = new Policy(this, 'Children', {
      roles: [role],
      statements: [
        new PolicyStatement({ actions: ['states:StartExecution'], resources: [stateMachineArn] }),
        new PolicyStatement({
          actions: ['states:DescribeExecution', 'states:StopExecution'],
          resources: executions,
        }),
      ],
    });
    exempt(policy, 'IAM5', "A Distributed Map names its machine's child executions at run time.");
  }
}
