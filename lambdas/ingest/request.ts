import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import type { APIGatewayProxyEventV2 } from 'aws-lambda';
import type * as z from 'zod/mini';
import { KiB, MiB } from '../../lib/core/units.js';
import { ApiError, limitInWords } from '../../lib/protocol/errors.js';
import type { ServiceContext } from '../../lib/service/context.js';
import type { Reply } from './reply.js';

/** An authenticated request. `owner` is the caller's key prefix, and `id` the path's `{id}`. */
export interface Request {
  event: APIGatewayProxyEventV2;
  owner: string;
  id: string;
}

/** What one route does. */
export type Action = (context: ServiceContext, request: Request) => Promise<Reply>;

/** In base64 and with its headers, this much still fits in Lambda's 6 MiB. */
export const MAX_BODY_BYTES = 4 * MiB;
const MAX_JSON_BYTES = 256 * KiB;

/** The body as the function received it. `advice` ends the refusal of one that is too long. */
export function bodyOf(
  event: APIGatewayProxyEventV2,
  maxBytes = MAX_BODY_BYTES,
  advice = '',
): Buffer {
  const body = Buffer.from(event.body ?? '', event.isBase64Encoded ? 'base64' : 'utf8');
  if (body.length > maxBytes) {
    const limit = limitInWords(maxBytes);
    throw new ApiError(
      'too-large',
      `The body has ${body.length} bytes; the limit is ${limit}.${advice}`,
    );
  }
  return body;
}

/** A JSON body of the given shape. */
export function jsonBodyOf<T>(
  event: APIGatewayProxyEventV2,
  shape: z.ZodMiniType<T>,
  maxBytes = MAX_JSON_BYTES,
): T {
  const text = bodyOf(event, maxBytes).toString();
  // Bytes that are not UTF-8 become U+FFFD, here or in the gateway, and two names would become one.
  const isResized = Number(event.headers['content-length']) !== Buffer.byteLength(text);
  if (isResized && text.includes('\uFFFD')) {
    throw new ApiError('invalid', 'The body is not UTF-8. Convert its names to UTF-8.');
  }
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw new ApiError('invalid', 'The body is not JSON.');
  }
  const { data, error } = shape.safeParse(value);
  if (!error) return data;
  const [issue] = error.issues;
  if (issue?.code === 'unrecognized_keys') {
    throw new ApiError(
      'invalid',
      `The body has an unknown field, ${JSON.stringify(issue.keys[0])}.`,
    );
  }
  const field = issue?.path.join('.') || 'its top level';
  const choices = issue?.code === 'invalid_value' ? ` Use one of ${issue.values.join(', ')}.` : '';
  throw new ApiError('invalid', `The body has a missing or wrong value at ${field}.${choices}`);
}

/** The query's parameters. Left alone, `URLSearchParams` reads `%E8` and `%E9` as the same text. */
export function queryOf({ rawQueryString }: APIGatewayProxyEventV2): URLSearchParams {
  const escapes = rawQueryString.match(/(?:%[\da-f]{2})+/gi) ?? [];
  if (!escapes.every((it) => isUtf8(Buffer.from(it.replaceAll('%', ''), 'hex')))) {
    throw new ApiError('invalid', 'The query is not percent-encoded UTF-8.');
  }
  return new URLSearchParams(rawQueryString);
}

/** A number in plain decimal digits. */
export function wholeNumber(text: string | undefined, name: string): number {
  if (text === undefined || !/^\d+$/.test(text)) {
    throw new ApiError('invalid', `${name} must be a whole number, 0 or more.`);
  }
  return Number(text);
}

/** Whether `digest`, in base64, is that of the bytes. */
export function hasDigest(bytes: Buffer, algorithm: string, digest: string): boolean {
  return createHash(algorithm).update(bytes).digest().equals(Buffer.from(digest, 'base64'));
}
