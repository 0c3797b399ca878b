// The routes that @uppy/aws-s3 calls on its `companionEndpoint`.
import { MiB } from '../../lib/core/units.js';
import { ApiError } from '../../lib/protocol/errors.js';
import { completeMultipartBody, createMultipartBody } from '../../lib/protocol/schemas.js';
import type { ServiceContext } from '../../lib/service/context.js';
import {
  completeDirect,
  listDirectParts,
  SIGNATURE_LIFE_SECONDS,
  signForm,
  signPart,
} from '../../lib/service/uploads/direct.js';
import {
  beginUpload,
  checkLive,
  findUpload,
  removeUpload,
} from '../../lib/service/uploads/lifecycle.js';
import type { Upload } from '../../lib/service/uploads/state.js';
import { json } from './reply.js';
import { type Action, jsonBodyOf, queryOf, type Request, wholeNumber } from './request.js';

/** Uppy cuts a large file into 10,000 parts, and their list takes over 600 KiB. */
const MAX_PART_LIST_BYTES = MiB;

const form: Action = async (context, { event, owner }) => {
  const query = queryOf(event);
  const metadata = [...query].flatMap(([parameter, value]) => {
    const name = /^metadata\[(.*)\]$/s.exec(parameter)?.[1];
    return name === undefined ? [] : [[name, value] as const];
  });
  const signed = await signForm(context, owner, {
    name: query.get('filename') ?? undefined,
    contentType: query.get('type') ?? undefined,
    metadata: Object.fromEntries(metadata),
  });
  return json(200, { method: 'POST', ...signed, expires: SIGNATURE_LIFE_SECONDS });
};

const create: Action = async (context, { event, owner }) => {
  const { filename, type, metadata } = jsonBodyOf(event, createMultipartBody);
  const fields = Object.entries(metadata ?? {})
    .filter(([, value]) => value !== null)
    .map(([name, it]) => [name, typeof it === 'string' ? it : JSON.stringify(it)] as const);
  const file = {
    name: filename,
    contentType: type ?? undefined,
    metadata: Object.fromEntries(fields),
  };
  const { id, key } = await beginUpload(context, file, { kind: 'direct', owner });
  return json(200, { uploadId: id, key, bucket: context.settings.dataBucket });
};

const list: Action = async (context, request) => {
  const upload = await checkLive(context, await uploadOf(context, request));
  const parts = await listDirectParts(context, upload);
  return json(
    200,
    parts.map((it) => ({ PartNumber: it.number, Size: it.size, ETag: it.etag })),
  );
};

const sign: Action = async (context, request) => {
  const partNumber = wholeNumber(request.event.pathParameters?.partNumber, 'The part number');
  const md5 = queryOf(request.event).get('md5') ?? undefined;
  if (md5 !== undefined && !/^[A-Za-z\d+/]{22}==$/.test(md5)) {
    throw new ApiError('invalid', 'md5 must be a digest in base64, escaped for a URL.');
  }
  const upload = await checkLive(context, await uploadOf(context, request));
  const url = await signPart(context, upload, { partNumber, md5 });
  return json(200, { url, expires: SIGNATURE_LIFE_SECONDS });
};

const complete: Action = async (context, request) => {
  const { parts } = jsonBodyOf(request.event, completeMultipartBody, MAX_PART_LIST_BYTES);
  const upload = await checkLive(context, await uploadOf(context, request));
  const claimed = parts.map(({ PartNumber, ETag }) => ({ number: PartNumber, etag: ETag }));
  await completeDirect(context, upload, claimed);
  const bucket = context.settings.dataBucket;
  return json(200, { location: `s3://${bucket}/${upload.key}`, bucket, key: upload.key });
};

const abort: Action = async (context, request) => {
  await removeUpload(context, await uploadOf(context, request));
  return json(200, {});
};

/** The routes of direct uploads. */
export const directActions: Record<string, Action> = {
  'GET /s3/params': form,
  'POST /s3/multipart': create,
  'GET /s3/multipart/{id}': list,
  'GET /s3/multipart/{id}/{partNumber}': sign,
  'POST /s3/multipart/{id}/complete': complete,
  'DELETE /s3/multipart/{id}': abort,
};

/** The key always comes from the saved state. Uppy's `key` parameter is only compared with it. */
async function uploadOf(context: ServiceContext, { event, owner, id }: Request): Promise<Upload> {
  const upload = await findUpload(context, { owner, id, kind: 'direct' });
  const key = queryOf(event).get('key') ?? upload.key;
  if (key !== upload.key) throw new ApiError('not-found', 'This upload has another key.');
  return upload;
}
