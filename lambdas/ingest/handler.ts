import type { APIGatewayProxyEventV2 } from 'aws-lambda';
import { ApiError } from '../../lib/protocol/errors.js';
import type { ServiceContext } from '../../lib/service/context.js';
import { type LambdaContext, processRuntime, type Runtime, serviceContextFor } from '../runtime.js';
import { directActions } from './direct.js';
import { ownerOf } from './identity.js';
import { jobActions } from './jobs.js';
import { objectActions } from './objects.js';
import { problem, type Reply } from './reply.js';
import type { Action } from './request.js';
import { asTusReply, describeTus, tusActions } from './tus.js';

const actions = new Map<string, Action>(
  Object.entries({ ...tusActions, ...objectActions, ...directActions, ...jobActions }),
);

/** The function behind every route of the HTTP API. */
export async function handler(
  event: APIGatewayProxyEventV2,
  invocation: LambdaContext,
): Promise<Reply> {
  return serve(await processRuntime(), event, invocation);
}

/** Answers one request, and logs one line: never its headers, query or reply, where secrets are. */
export async function serve(
  runtime: Runtime,
  event: APIGatewayProxyEventV2,
  invocation: LambdaContext,
): Promise<Reply> {
  const startedMs = performance.now();
  const ingestion = serviceContextFor(runtime, invocation);
  const { routeKey, requestContext, pathParameters } = event;
  const line: Record<string, unknown> = {
    route: routeKey,
    requestId: requestContext.requestId,
    uploadId: pathParameters?.id,
  };
  let reply: Reply;
  let failed = false;
  try {
    reply = await dispatch(ingestion, event, line);
  } catch (error) {
    failed = !(error instanceof ApiError);
    Object.assign(line, error instanceof ApiError ? { refusal: error.reason } : { error });
    reply = problem(error, requestContext.requestId);
  }
  if (routeKey in tusActions) reply = asTusReply(reply, requestContext.http.method);

  const durationMs = Math.round(performance.now() - startedMs);
  Object.assign(line, { status: reply.statusCode, durationMs, ...ingestion.tally });
  runtime.logger[failed ? 'error' : 'info']('request', line);
  const counts = Object.entries({ ...ingestion.tally, requestsFailed: Number(failed) });
  runtime.publish(Object.fromEntries(counts.filter(([, count]) => count > 0)));
  return reply;
}

async function dispatch(
  ingestion: ServiceContext,
  event: APIGatewayProxyEventV2,
  line: { owner?: string },
): Promise<Reply> {
  if (event.routeKey === 'OPTIONS /uploads') return describeTus(ingestion);
  const owner = (line.owner = ownerOf(event));
  const action = actions.get(event.routeKey);
  if (!action) throw new ApiError('not-found', 'There is no such route.');
  return action(ingestion, { event, owner, id: event.pathParameters?.id ?? '' });
}
