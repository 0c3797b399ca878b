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
import { transferActions } from './transfers.js';
import { asTusReply, describeTus, tusActions, tusMethodOf } from './tus.js';

/** What each route in lib/protocol/routes.ts does, by `METHOD path`. */
const actions = new Map<string, Action>(
  Object.entries({
    ...tusActions,
    ...objectActions,
    ...transferActions,
    ...directActions,
    ...jobActions,
  }),
);

/** The function behind every route of the HTTP API. */
export async function handler(
  event: APIGatewayProxyEventV2,
  invocation: LambdaContext,
): Promise<Reply> {
  return serve(await processRuntime(), event, invocation);
}

/** Answers one request and logs one line, without headers, query or reply: they hold secrets. */
export async function serve(
  runtime: Runtime,
  event: APIGatewayProxyEventV2,
  invocation: LambdaContext,
): Promise<Reply> {
  const startedMs = performance.now();
  const context = serviceContextFor(runtime, invocation);
  const { routeKey, requestContext, pathParameters } = event;
  const logFields: Record<string, unknown> = {
    route: routeKey,
    requestId: requestContext.requestId,
    uploadId: pathParameters?.id,
  };
  let reply: Reply;
  let failed = false;
  try {
    reply = await dispatch(context, event, logFields);
  } catch (error) {
    failed = !(error instanceof ApiError);
    Object.assign(logFields, error instanceof ApiError ? { refusal: error.code } : { error });
    reply = problem(error, requestContext.requestId);
  }
  if (routeKey in tusActions) reply = asTusReply(reply, tusMethodOf(event));

  const durationMs = Math.round(performance.now() - startedMs);
  Object.assign(logFields, { status: reply.statusCode, durationMs, ...context.metrics });
  runtime.logger[failed ? 'error' : 'info']('request', logFields);
  const counts = Object.entries({ ...context.metrics, requestsFailed: Number(failed) });
  runtime.publish(Object.fromEntries(counts.filter(([, count]) => count > 0)));
  return reply;
}

async function dispatch(
  context: ServiceContext,
  event: APIGatewayProxyEventV2,
  logFields: { owner?: string },
): Promise<Reply> {
  if (event.routeKey === 'OPTIONS /uploads') return describeTus(context);
  const owner = (logFields.owner = ownerOf(event));
  const action = actions.get(event.routeKey);
  if (!action) throw new ApiError('not-found', 'There is no such route.');
  return action(context, { event, owner, id: event.pathParameters?.id ?? '' });
}
