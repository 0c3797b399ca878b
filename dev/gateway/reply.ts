import type { APIGatewayProxyStructuredResultV2 as StructuredResult } from 'aws-lambda';

const messages = {
  400: 'Bad Request',
  401: 'Unauthorized',
  404: 'Not Found',
  413: 'Request Entity Too Large',
  429: 'Too Many Requests',
  500: 'Internal Server Error',
  503: 'Service Unavailable',
} as const;

/** What goes back to the client. */
export interface Reply {
  status: number;
  headers: Record<string, string>;
  body?: string | Uint8Array;
}

/** A reply that the gateway makes itself, in API Gateway's words. */
export function refusal(status: keyof typeof messages): Reply {
  const body = JSON.stringify({ message: messages[status] });
  return { status, headers: { 'content-type': 'application/json' }, body };
}

/** Reads a function's result in payload format 2.0, where one without `statusCode` is a JSON body. */
export function replyFrom(result: unknown): Reply {
  const { statusCode, headers = {}, body, isBase64Encoded } = Object(result) as StructuredResult;
  if (statusCode === undefined) {
    return {
      status: 200,
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(result),
    };
  }
  const named = Object.entries(headers).map(([name, it]) => [name.toLowerCase(), String(it)]);
  return {
    status: statusCode,
    headers: Object.fromEntries(named),
    body: Buffer.from(body ?? '', isBase64Encoded ? 'base64' : 'utf8'),
  };
}
