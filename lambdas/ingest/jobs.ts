import { SFNClient, StartExecutionCommand } from '@aws-sdk/client-sfn';
import { ApiError } from '../../lib/protocol/errors.js';
import { archiveBody, importBody } from '../../lib/protocol/schemas.js';
import type { ServiceContext } from '../../lib/service/context.js';
import { cancelJob, jobStatus, startJob } from '../../lib/service/jobs/control.js';
import { type JobRequest, orderArchive, orderImport } from '../../lib/service/jobs/requests.js';
import { importRulesOf, machineVariables } from '../job-settings.js';
import { json, type Reply } from './reply.js';
import { type Action, jsonBodyOf } from './request.js';

/** Leaves the request time to mark the job as failed. */
const START_TIMEOUT_MS = 15_000;

let stepFunctions: SFNClient | undefined;

async function start(ingestion: ServiceContext, order: JobRequest): Promise<Reply> {
  const stateMachineArn = process.env[machineVariables[order.kind]];
  if (!stateMachineArn) throw new ApiError('not-found', 'This deployment runs no jobs.');
  // The name is all that an execution is told. Starting one name twice starts it once.
  const id = await startJob(ingestion, order, (name) =>
    (stepFunctions ??= new SFNClient()).send(
      new StartExecutionCommand({ stateMachineArn, name, input: '{}' }),
      { abortSignal: AbortSignal.timeout(START_TIMEOUT_MS) },
    ),
  );
  return json(202, { id });
}

/** The routes that start, show and cancel jobs. */
export const jobActions: Record<string, Action> = {
  'POST /imports': async (ingestion, { event, owner }) => {
    const body = jsonBodyOf(event, importBody);
    return start(ingestion, await orderImport(ingestion, owner, body, importRulesOf(process.env)));
  },
  'POST /archives': async (ingestion, { event, owner }) => {
    const body = jsonBodyOf(event, archiveBody);
    return start(ingestion, await orderArchive(ingestion, owner, body));
  },
  'GET /jobs/{id}': async (ingestion, request) => json(200, await jobStatus(ingestion, request)),
  'DELETE /jobs/{id}': async (ingestion, request) => {
    const status = await cancelJob(ingestion, request);
    return json(status.state === 'running' ? 202 : 200, status);
  },
};
