import type { APIGatewayProxyEventV2 } from 'aws-lambda';
import { ApiError } from '../../lib/protocol/errors.js';
import { listQuery } from '../../lib/protocol/objects.js';
import { putWholeObject } from '../../lib/service/objects/put.js';
import { listObjects, removeObject, signRead } from '../../lib/service/objects/stored.js';
import { finishIfReceived } from '../../lib/service/uploads/flush.js';
import { checkLive, findUpload } from '../../lib/service/uploads/lifecycle.js';
import { json } from './reply.js';
import { type Action, bodyOf, hasDigest, queryOf } from './request.js';

const put: Action = async (context, { event, owner }) => {
  const bytes = intactBodyOf(event);
  const file = { owner, name: nameOf(event), contentType: event.headers['content-type'] };
  const key = await putWholeObject(context, file, bytes);
  return json(201, { bucket: context.settings.dataBucket, key, size: bytes.length });
};

const read: Action = async (context, { event, owner }) => {
  const object = await signRead(context, { owner, name: nameOf(event) });
  // A list of types does not count: axios sends one by default, and would save this as the file.
  if (/^application\/json\s*(;[^,]*)?$/i.test(event.headers.accept ?? '')) return json(200, object);
  return { statusCode: 302, headers: { location: object.url, 'cache-control': 'no-store' } };
};

const list: Action = async (context, { event, owner }) => {
  const query = listQuery.parse(Object.fromEntries(queryOf(event)));
  return json(200, await listObjects(context, owner, query));
};

const remove: Action = async (context, { event, owner }) => {
  await removeObject(context, { owner, name: nameOf(event) });
  return { statusCode: 204, headers: {} };
};

const status: Action = async (context, request) => {
  const found = await findUpload(context, request);
  if (found.status !== 'failed') await checkLive(context, found);
  // Only tus is complete once its bytes are in. The other kinds wait for their client to say so.
  const isOpenTus = found.kind === 'tus' && found.status !== 'failed';
  const upload = isOpenTus ? await finishIfReceived(context, found) : found;
  const { key, offset, size, failure: error } = upload;
  const bucket = context.settings.dataBucket;
  return json(200, { state: upload.status, bucket, key, offset, size, error });
};

/** The routes that belong to neither tus nor Uppy: whole objects, and an upload's status. */
export const objectActions: Record<string, Action> = {
  'PUT /objects/{key+}': put,
  'GET /objects/{key+}': read,
  'DELETE /objects/{key+}': remove,
  'GET /objects': list,
  'GET /uploads/{id}': status,
};

/** Despite its name, the gateway has decoded `rawPath` already, twice. */
function nameOf({ rawPath }: APIGatewayProxyEventV2): string {
  return rawPath.replace(/^.*?\/objects\//, '');
}

/** The gateway decodes a body whose type is text, and turns what is not UTF-8 into U+FFFD. */
function intactBodyOf(event: APIGatewayProxyEventV2): Buffer {
  const bytes = bodyOf(event);
  const { 'content-md5': md5, 'content-length': length } = event.headers;
  if (md5 !== undefined && hasDigest(bytes, 'md5', md5)) return bytes;
  const resized = length !== undefined && Number(length) !== bytes.length;
  if (!event.isBase64Encoded && (resized || event.body?.includes('\uFFFD'))) {
    throw new ApiError(
      'wrong-type',
      'The gateway took the body for UTF-8 text and may have altered it. Send it as application/octet-stream.',
    );
  }
  if (md5 !== undefined) throw new ApiError('invalid', 'The body does not match Content-MD5.');
  return bytes;
}
