import { createServer, type IncomingMessage } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import type { FunctionName } from '../../infra/functions.js';
import { machineDefinition, workerNames } from '../../infra/job-machines.js';
import {
  importEnvironment,
  limitsEnvironment,
  machineVariables,
} from '../../lambdas/job-settings.js';
import {
  DEFAULT_LIMITS,
  type ImportRules,
  type JobKind,
  type JobLimits,
} from '../../lib/service/jobs/options.js';
import { isJobId } from '../../lib/service/jobs/record.js';
import type { LocalFunction } from '../lambda/function.js';
import { listenOnLoopback, shutDown } from '../loopback.js';
import { LocalMachine } from './machine.js';

/** Makes a function from its bundle, with more variables and another timeout if given. */
export type Load = (
  name: FunctionName,
  environment?: Record<string, string>,
  timeoutMs?: number,
) => LocalFunction;

export interface JobOptions extends Partial<ImportRules & JobLimits> {
  /** Cuts a worker's 15 minutes short, so that a small job takes several invocations. */
  workerSeconds?: number | undefined;
}

export interface LocalJobs extends Record<
  JobKind,
  { machine: LocalMachine; worker: LocalFunction }
> {
  /** What the ingest function needs to start jobs. */
  environment: Record<string, string>;
  close(): Promise<void>;
}

interface JobHost {
  load: Load;
  directory: string;
  lifeSeconds: number;
  log(line: string): void;
}

const arnOf = (service: string, resource: string): string =>
  `arn:aws:${service}:us-east-1:000000000000:${resource}`;

/** The definition that a laptop runs: the deployed one, with a function's ARN that names nothing. */
export function localDefinition(
  kind: JobKind,
  lifeSeconds: number,
  maxWorkers = DEFAULT_LIMITS.maxWorkers,
): object {
  const workerArn = arnOf('lambda', `function:${workerNames[kind]}`);
  return machineDefinition(kind, { workerArn, lifeSeconds, maxWorkers });
}

/** Runs both state machines, behind the one call of Step Functions that the API makes. */
export async function startJobs(
  { load, directory, lifeSeconds, log }: JobHost,
  { workerSeconds, ...rules }: JobOptions = {},
): Promise<LocalJobs> {
  const rulesEnvironment = { ...importEnvironment(rules), ...limitsEnvironment(rules) };
  function open(kind: JobKind): LocalJobs[JobKind] & { arn: string } {
    const name = workerNames[kind];
    const timeoutMs = workerSeconds && workerSeconds * 1000;
    // The app's id tells a worker's requests from the API's, as its role does on AWS.
    const worker = load(name, { ...rulesEnvironment, AWS_SDK_UA_APP_ID: name }, timeoutMs);
    const definition = localDefinition(kind, lifeSeconds, rules.maxWorkers);
    const machine = new LocalMachine({ definition, worker, log, directory: join(directory, kind) });
    return { machine, worker, arn: arnOf('states', `stateMachine:${kind}`) };
  }
  const kinds = { import: open('import'), archive: open('archive') };

  async function startExecution(request: IncomingMessage): Promise<object> {
    const {
      stateMachineArn,
      name = '',
      input = '{}',
    } = (await json(request)) as Record<string, string>;
    const found = Object.values(kinds).find(({ arn }) => arn === stateMachineArn);
    const isStart = request.headers['x-amz-target'] === 'AWSStepFunctions.StartExecution';
    if (!isStart || !found || !isJobId(name)) throw new Error('Only a job can be started here.');
    found.machine.start(name, input);
    const executionArn = `${found.arn.replace(':stateMachine:', ':execution:')}:${name}`;
    return { executionArn, startDate: Date.now() / 1000 };
  }

  const server = createServer((request, response) => {
    const reply = (status: number, body: object): void =>
      void response
        .writeHead(status, { 'content-type': 'application/x-amz-json-1.0' })
        .end(JSON.stringify(body));
    startExecution(request).then(
      (body) => reply(200, body),
      ({ message }: Error) => reply(400, { __type: 'ValidationException', message }),
    );
  });
  const host = await listenOnLoopback(server);

  return {
    ...kinds,
    environment: {
      ...rulesEnvironment,
      [machineVariables.import]: kinds.import.arn,
      [machineVariables.archive]: kinds.archive.arn,
      AWS_ENDPOINT_URL_SFN: `http://${host}`,
    },
    async close() {
      for (const { machine } of Object.values(kinds)) machine.close();
      await Promise.all([
        shutDown(server),
        ...Object.values(kinds).map(({ worker }) => worker.close()),
      ]);
    },
  };
}
