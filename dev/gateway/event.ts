import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { APIGatewayProxyEventV2 } from 'aws-lambda';
import type { Match } from './router.js';

/** A body of one of these types reaches the function as text, and any other as base64. */
const TEXT_TYPE = /^(text\/|application\/(json|javascript|xml)\s*(;|$))/i;

/** A request that has passed the gateway's checks. */
export interface Admitted extends Match {
  incoming: IncomingMessage;
  rawPath: string;
  rawQueryString: string;
  caller: string | undefined;
  body: Buffer;
}

/** The event, in payload format 2.0, that an HTTP API with a Lambda authorizer makes of a request. */
export function toEvent(request: Admitted): APIGatewayProxyEventV2 {
  const { incoming, route, parameters, rawPath, rawQueryString, caller, body } = request;
  const sourceIp = incoming.socket.remoteAddress ?? '';
  const { cookie, ...headers } = joined(Object.entries(incoming.headersDistinct));
  delete headers['transfer-encoding'];
  delete headers.connection;
  const query = new URLSearchParams(rawQueryString);
  const isBase64Encoded = body.length > 0 && !TEXT_TYPE.test(headers['content-type'] ?? '');
  const routeKey = `${route.method} ${route.path}`;
  const now = new Date();

  return {
    version: '2.0',
    routeKey,
    rawPath,
    rawQueryString,
    cookies: cookie?.split('; '),
    headers: {
      ...headers,
      'content-length': String(body.length),
      'x-forwarded-for': sourceIp,
      'x-forwarded-port': String(incoming.socket.localPort),
      'x-forwarded-proto': 'http',
    },
    queryStringParameters: unlessEmpty(
      joined([...query.keys()].map((it) => [it, query.getAll(it)])),
    ),
    pathParameters: unlessEmpty(parameters),
    requestContext: {
      accountId: '000000000000',
      apiId: 'local',
      domainName: headers.host ?? '',
      domainPrefix: 'local',
      http: {
        method: route.method,
        path: rawPath,
        protocol: `HTTP/${incoming.httpVersion}`,
        sourceIp,
        userAgent: headers['user-agent'] ?? '',
      },
      requestId: randomUUID(),
      routeKey,
      stage: '$default',
      time: now.toUTCString().replace(/^.+, (\d+) (\w+) (\d+) (\S+) GMT$/, '$1/$2/$3:$4 +0000'),
      timeEpoch: now.getTime(),
      ...(caller && { authorizer: { lambda: { sub: caller } } }),
    },
    body: body.length > 0 ? body.toString(isBase64Encoded ? 'base64' : 'utf8') : undefined,
    isBase64Encoded,
  };
}

/** Repeated headers and parameters become one, with commas between the values. */
function joined(entries: [string, string[] | undefined][]): Record<string, string> {
  return Object.fromEntries(entries.map(([name, values = []]) => [name, values.join(',')]));
}

function unlessEmpty(record: Record<string, string>): Record<string, string> | undefined {
  return Object.keys(record).length > 0 ? record : undefined;
}
