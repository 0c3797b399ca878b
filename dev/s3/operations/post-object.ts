import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { checkKey } from '../attributes.js';
import { S3Error } from '../errors.js';
import { checkPolicy } from '../form-policy.js';
import type { Headers, Reply } from '../http/reply.js';
import { locationOf, type S3Request } from '../http/request.js';
import type { Store } from '../storage/store.js';
import { putObject } from './write-objects.js';

/** Takes a browser's signed form, which is how Uppy sends a small file. It is held in memory. */
export async function postObject(request: S3Request, store: Store): Promise<Reply> {
  const { bucket } = request;
  const { fields, file } = await receiveForm(request);
  const { key } = fields;
  if (!key) throw new S3Error('InvalidArgument', 'A form needs the field key.');
  checkKey(key);
  checkPolicy({ ...fields, bucket }, file.length);

  const { headers } = await putObject(
    {
      ...request,
      key,
      headers: { ...fields, 'content-length': `${file.length}` },
      body: Readable.from([file]),
    },
    store,
  );
  const location = locationOf({ ...request, target: `/${bucket}/${encodeURIComponent(key)}` });
  return { status: 204, headers: { ...headers, location } };
}

/** The file, and the fields before it by lower-case name. S3 ignores those after it. */
async function receiveForm(request: S3Request): Promise<{ fields: Headers; file: Buffer }> {
  const headers = { 'content-type': request.headers['content-type'] ?? '' };
  const form = await new Response(await buffer(request.body), { headers }).formData().catch(() => {
    throw new S3Error('MalformedPOSTRequest', 'The body is not well-formed multipart/form-data.');
  });
  const fields: Headers = {};
  for (const [name, value] of form) {
    if (name.toLowerCase() === 'file') {
      return { fields, file: Buffer.from(await new Blob([value]).arrayBuffer()) };
    }
    fields[name.toLowerCase()] = String(value);
  }
  throw new S3Error('InvalidArgument', 'A form needs the field file.');
}
