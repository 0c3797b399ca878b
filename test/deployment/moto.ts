// Runs a template's state machines in moto, over the workers of a local deployment.
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import {
  CreateStateMachineCommand,
  DescribeExecutionCommand,
  GetExecutionHistoryCommand,
  SFNClient,
  StartExecutionCommand,
  StopExecutionCommand,
} from '@aws-sdk/client-sfn';
import { afterAll, expect, vi } from 'vitest';
import type { LocalJobs } from '../../dev/jobs/service.js';
import { listenOnLoopback, shutDown } from '../../dev/loopback.js';
import { badEndings } from '../../infra/job-machines.js';
import { freePorts, ServerProcess } from '../conformance/servers/process.js';
import { until } from '../service/jobs/deployed.js';
import { motoServer } from './tools.js';

const ACCOUNT = '123456789012';

/** The definitions in a jobs stack, by kind, as CloudFormation would join them. */
export function definitionsOf({ Resources }) {
  function definition(kind, construct) {
    const [, { Properties }] = Object.entries(Resources).find(
      ([id, { Type }]) => Type === 'AWS::StepFunctions::StateMachine' && id.includes(construct),
    );
    const workerArn = `arn:aws:lambda:us-east-1:${ACCOUNT}:function:${kind}`;
    const parts = Properties.DefinitionString['Fn::Join'][1];
    return JSON.parse(parts.map((it) => (it['Fn::GetAtt'] ? workerArn : it)).join(''));
  }
  return { import: definition('import', 'Import'), archive: definition('archive', 'Archive') };
}

function clientOf(endpoint, account) {
  const client = new SFNClient({ endpoint });
  client.middlewareStack.add(
    (next) => (args) => {
      args.request.headers['x-moto-account-id'] = account;
      return next(args);
    },
    { step: 'build' },
  );
  return client;
}

/** From now on, the jobs that the API starts run in moto. */
export async function useMoto(jobs: LocalJobs, definitions) {
  /** A test may replace `invoke`, to fail or watch invocations. */
  const lambda = { invoke: (kind, event) => jobs[kind].worker.invoke(event) };
  const lambdaApi = createServer(async (request, response) => {
    const [, kind] = /function:(\w+)/.exec(decodeURIComponent(request.url));
    try {
      response.end(JSON.stringify(await lambda.invoke(kind, await json(request))));
    } catch ({ name, message }) {
      response.setHeader('x-amz-function-error', 'Unhandled');
      response.end(JSON.stringify({ errorType: name, errorMessage: message }));
    }
  });
  const [, lambdaPort] = (await listenOnLoopback(lambdaApi)).split(':');

  const moto = new ServerProcess('moto', motoServer());
  const [port] = await freePorts(1);
  const endpoint = `http://127.0.0.1:${port}`;
  afterAll(async () => {
    moto.stop();
    await shutDown(lambdaApi);
  });
  // moto sends a Task to the port that it believes to be its own.
  const env = { MOTO_PORT: lambdaPort, AWS_EC2_METADATA_DISABLED: 'true' };
  moto.start(['--host=127.0.0.1', `--port=${port}`], env);
  const body = JSON.stringify({ stepfunctions: { execute_state_machine: true } });
  const init = { method: 'POST', headers: { 'content-type': 'application/json' }, body };
  await moto.whenReady(async () =>
    expect((await fetch(`${endpoint}/moto-api/config`, init)).ok).toBe(true),
  );

  const executions = new Map();

  /** `changes` to the definition can set `StartAt`, for an execution that is under way. */
  function start(kind, name, input, changes = {}) {
    // moto fails to start an execution in an account that has had one, so each gets its own.
    const client = clientOf(endpoint, String(100_000_000_000 + executions.size));
    const definition = JSON.stringify({ ...definitions[kind], ...changes });
    const roleArn = `arn:aws:iam::${ACCOUNT}:role/machine`;
    const started = client
      .send(new CreateStateMachineCommand({ name: kind, definition, roleArn }))
      .then(({ stateMachineArn }) =>
        client.send(new StartExecutionCommand({ stateMachineArn, name, input })),
      );
    const send = async (Command) =>
      client.send(new Command({ executionArn: (await started).executionArn }));
    executions.set(name, { kind, send });
  }
  for (const kind of ['import', 'archive']) {
    vi.spyOn(jobs[kind].machine, 'start').mockImplementation((name, input) =>
      start(kind, name, input),
    );
  }

  /** The names of the states that an execution has entered so far. */
  async function statesOf(name) {
    const { events } = await executions.get(name).send(GetExecutionHistoryCommand);
    return events.flatMap((it) => it.stateEnteredEventDetails?.name ?? []);
  }

  /** Waits for an execution's end, and then does what the rule in EventBridge would. */
  async function ended(name) {
    const { kind, send } = executions.get(name);
    // Asked once first, so that an execution that could not start fails the test at once.
    await send(DescribeExecutionCommand);
    const { status } = await until(async () => {
      const found = await send(DescribeExecutionCommand);
      expect(found.status).not.toBe('RUNNING');
      return found;
    });
    if (badEndings.includes(status)) await lambda.invoke(kind, { id: name, status });
    const states = await statesOf(name);
    return { status, states, last: states.at(-1) };
  }

  const stop = (name) => executions.get(name).send(StopExecutionCommand);
  return { lambda, start, statesOf, ended, stop };
}
