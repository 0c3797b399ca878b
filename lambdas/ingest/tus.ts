// tus 1.0. @tus/server does not fit here: it lacks the checksum extension, saves a late length apart
// from its chunk, and relies on a lock, which a Lambda that dies would leave held.
import type { APIGatewayProxyEventV2 } from 'aws-lambda';
import { ApiError } from '../../lib/protocol/errors.js';
import type { ServiceContext } from '../../lib/service/context.js';
import { finishIfReceived } from '../../lib/service/uploads/flush.js';
import { findLiveUpload, findUpload, removeUpload } from '../../lib/service/uploads/lifecycle.js';
import type { Upload } from '../../lib/service/uploads/state.js';
import { appendChunk, createTusUpload } from '../../lib/service/uploads/tus.js';
import type { Reply } from './reply.js';
import { type Action, bodyOf, MAX_BODY_BYTES, wholeNumber } from './request.js';
import { checkChecksum, checksumAlgorithms, parseMetadata } from './tus-headers.js';

const VERSION = '1.0.0';
const CHUNK_TYPE = 'application/offset+octet-stream';
const EXTENSIONS =
  'creation,creation-with-upload,creation-defer-length,termination,expiration,checksum';
const CHUNK_ADVICE =
  " Set your tus client's chunkSize (in Java, requestPayloadSize) to that or less.";

const create: Action = async (context, { event, owner }) => {
  const size = declaredSize(event);
  if (event.headers['upload-defer-length'] !== (size === undefined ? '1' : undefined)) {
    throw new ApiError('invalid', 'Send either Upload-Length or "Upload-Defer-Length: 1".');
  }
  if (event.headers['upload-concat'] !== undefined) {
    throw new ApiError(
      'invalid',
      'The concatenation extension is not offered. Send chunks in order.',
    );
  }
  const tusMetadata = event.headers['upload-metadata']?.trim() || undefined;
  const file = { ...parseMetadata(tusMetadata), owner, tusMetadata };
  const bytes = event.body ? chunkOf(event) : Buffer.alloc(0);
  const upload = await createTusUpload(context, file, { bytes, size });
  const location = `${uploadsUrl(context, event)}/${upload.id}`;
  return { statusCode: 201, headers: { ...progressOf(upload), location } };
};

const head: Action = async (context, { owner, id }) => {
  const found = await findLiveUpload(context, { owner, id, kind: 'tus' });
  const upload = await finishIfReceived(context, found);
  const { size, tusMetadata } = upload;
  const headers = progressOf(upload);
  if (size === undefined) headers['upload-defer-length'] = '1';
  else headers['upload-length'] = String(size);
  if (tusMetadata) headers['upload-metadata'] = tusMetadata;
  return { statusCode: 200, headers };
};

const patch: Action = async (context, { event, owner, id }) => {
  const bytes = chunkOf(event);
  const offset = wholeNumber(event.headers['upload-offset'], 'Upload-Offset');
  const chunk = { bytes, offset, size: declaredSize(event) };
  const upload = await appendChunk(context, { owner, id, kind: 'tus' }, chunk);
  // Another client may have appended more meanwhile; this one is told where its own chunk ended.
  return { statusCode: 204, headers: progressOf({ ...upload, offset: offset + bytes.length }) };
};

const terminate: Action = async (context, { owner, id }) => {
  await removeUpload(context, await findUpload(context, { owner, id, kind: 'tus' }));
  return { statusCode: 204, headers: {} };
};

const unknownOverride: Action = () => {
  const methods = 'PATCH, HEAD or DELETE';
  throw new ApiError('invalid', `A POST to an upload needs X-HTTP-Method-Override: ${methods}.`);
};

/** Some clients cannot send PATCH: Java's `HttpURLConnection` refuses to. */
const overridden: Action = (context, request) => {
  const action = { HEAD: head, PATCH: patch, DELETE: terminate }[tusMethodOf(request.event)];
  return (action ?? unknownOverride)(context, request);
};

/** The tus routes, except OPTIONS, which is anonymous. */
export const tusActions: Record<string, Action> = {
  'POST /uploads': requireVersion(create),
  'HEAD /uploads/{id}': requireVersion(head),
  'PATCH /uploads/{id}': requireVersion(patch),
  'DELETE /uploads/{id}': requireVersion(terminate),
  'POST /uploads/{id}': requireVersion(overridden),
};

/** Only a POST is overridden, so a caller whose policy allows just reading cannot write or delete. */
export function tusMethodOf({ routeKey, headers, requestContext }: APIGatewayProxyEventV2): string {
  const override = routeKey === 'POST /uploads/{id}' && headers['x-http-method-override'];
  return override ? override.toUpperCase() : requestContext.http.method;
}

/** The reply to OPTIONS. */
export function describeTus({ settings }: ServiceContext): Reply {
  const headers = {
    'tus-version': VERSION,
    'tus-extension': EXTENSIONS,
    'tus-max-size': String(settings.maxTusBytes),
    'tus-checksum-algorithm': checksumAlgorithms.join(','),
  };
  return asTusReply({ statusCode: 204, headers }, 'OPTIONS');
}

/** Adds what the protocol asks of every reply, errors included. */
export function asTusReply({ statusCode, headers, body }: Reply, method: string): Reply {
  const all: Reply['headers'] = {
    ...headers,
    'tus-resumable': VERSION,
    'cache-control': 'no-store',
  };
  if (statusCode === 412) all['tus-version'] = VERSION;
  if (method !== 'HEAD') return { statusCode, headers: all, body };
  // On any error to HEAD but 423, tus-js-client gives the upload up and starts again from zero.
  return { statusCode: statusCode >= 500 ? 423 : statusCode, headers: all };
}

function requireVersion(action: Action): Action {
  return (context, request) => {
    if (request.event.headers['tus-resumable'] === VERSION) return action(context, request);
    throw new ApiError('wrong-version', `Send "Tus-Resumable: ${VERSION}".`);
  };
}

function chunkOf(event: APIGatewayProxyEventV2): Buffer {
  if (event.headers['content-type']?.toLowerCase() !== CHUNK_TYPE) {
    throw new ApiError('wrong-type', `Send a chunk with "Content-Type: ${CHUNK_TYPE}".`);
  }
  const bytes = bodyOf(event, MAX_BODY_BYTES, CHUNK_ADVICE);
  checkChecksum(event.headers['upload-checksum'], bytes);
  return bytes;
}

function declaredSize({ headers }: APIGatewayProxyEventV2): number | undefined {
  const text = headers['upload-length'];
  return text === undefined ? undefined : wholeNumber(text, 'Upload-Length');
}

function progressOf({ offset, status, expiresAtMs }: Upload): Reply['headers'] {
  return {
    'upload-offset': String(offset),
    ...(status === 'uploading' && { 'upload-expires': new Date(expiresAtMs).toUTCString() }),
  };
}

/** An event does not show a base path or a proxy that the client went through: `publicUrl` does. */
function uploadsUrl(
  { settings }: ServiceContext,
  { headers, rawPath }: APIGatewayProxyEventV2,
): string {
  if (settings.publicUrl) return `${settings.publicUrl}/uploads`;
  const { host, 'x-forwarded-proto': scheme } = headers;
  return `${scheme && host ? `${scheme}://${host}` : ''}${rawPath}`;
}
