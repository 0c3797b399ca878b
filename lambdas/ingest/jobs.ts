import { SFNClient, StartExecutionCommand } from '@aws-sdk/client-sfn';
import { ApiError } from '../../lib/protocol/errors.js';
import { archiveBody, importBody } from '../../lib/protocol/schemas.js';
import type { ServiceContext } from '../../lib/service/context.js';
import { cancelJob, jobStatus, startJob } from '../../lib/service/jobs/control.js';
import type { JobRequest } from '../../lib/service/jobs/record.js';
import { prepareArchive, prepareImport } from '../../lib/service/jobs/requests.js';
import { thawSafe } from '../connections.js';
import { importRulesOf, limitsOf, machineVariables } from '../job-settings.js';
import { json, type Reply } from './reply.js';
import { type Action, jsonBodyOf } from './request.js';

/** Leaves the request time to mark the job as failed. */
const START_TIMEOUT_MS = 15_000;
/** A connection that died in silence leaves time for two more attempts. */
const ATTEMPT_TIMEOUT = { requestTimeout: 4500, throwOnRequestTimeout: true };

let stepFunctions: SFNClient | undefined;

async function start(context: ServiceContext, request: JobRequest): Promise<Reply> {
  const stateMachineArn = process.env[machineVariables[request.kind]];
  if (!stateMachineArn) throw new ApiError('not-found', 'This deployment runs no jobs.');
  // The execution's name is the job's id, and its only input. A repeated start is idempotent.
  const execute = (name: string): Promise<unknown> =>
    (stepFunctions ??= new SFNClient({
      requestHandler: { ...thawSafe(), ...ATTEMPT_TIMEOUT },
    })).send(new StartExecutionCommand({ stateMachineArn, name, input: '{}' }), {
      abortSignal: AbortSignal.timeout(START_TIMEOUT_MS),
    });
  const id = await startJob(context, request, execute, limitsOf(process.env).maxJobsPerCaller);
  return json(202, { id });
}

/** The routes that start, show and cancel jobs. */
export const jobActions: Record<string, Action> = {
  'POST /imports': async (context, { event, owner }) => {
    const body = jsonBodyOf(event, importBody);
    return start(context, await prepareImport(context, owner, body, importRulesOf(process.env)));
  },
  'POST /archives': async (context, { event, owner }) => {
    const body = jsonBodyOf(event, archiveBody);
    return start(context, await prepareArchive(context, owner, body));
  },
  'GET /jobs/{id}': async (context, request) => json(200, await jobStatus(context, request)),
  'DELETE /jobs/{id}': async (context, request) => {
    const status = await cancelJob(context, request);
    return json(status.state === 'running' ? 202 : 200, status);
  },
};
