import { buffer } from 'node:stream/consumers';
import { Readable } from 'node:stream';
import { S3Error } from './s3/errors.js';
import type { Intercept } from './s3/server.js';

type Condition = Record<string, string> | [string, ...unknown[]];

/**
 * Lets the embedded S3 take a browser's signed form, which is how Uppy sends a small file: it becomes
 * a PutObject. As elsewhere in that store, the terms are enforced and the signature is not.
 */
export const acceptFormPosts: Intercept = async (request, proceed) => {
  const type = request.headers['content-type'] ?? '';
  if (request.method !== 'POST' || request.key || !type.startsWith('multipart/form-data')) {
    return proceed();
  }

  const body = new Response(await buffer(request.body), { headers: { 'content-type': type } });
  const entries = [...(await body.formData())].map(([name, it]) => [name.toLowerCase(), it]);
  const { file, ...fields } = Object.fromEntries(entries);
  if (!(file instanceof Blob) || !fields.key || !fields.policy) {
    throw new S3Error('InvalidArgument', 'A form needs the fields key, policy and file.');
  }
  checkPolicy({ ...fields, bucket: request.bucket }, file.size);

  Object.assign(request, {
    operation: 'PutObject',
    key: fields.key,
    headers: {
      ...fields,
      authorization: fields['x-amz-signature'],
      'content-length': `${file.size}`,
    },
    body: Readable.from([Buffer.from(await file.arrayBuffer())]),
  });
  const reply = await proceed();
  return reply.status === 200 ? { ...reply, status: 204 } : reply;
};

function checkPolicy(fields: Record<string, string>, size: number): void {
  const policy: { expiration: string; conditions: Condition[] } = JSON.parse(
    Buffer.from(fields.policy ?? '', 'base64').toString(),
  );
  if (Date.now() > Date.parse(policy.expiration))
    throw new S3Error('AccessDenied', 'Policy expired.');
  for (const condition of policy.conditions) {
    if (!Array.isArray(condition)) {
      const broken = Object.keys(condition).find(
        (it) => fields[it.toLowerCase()] !== condition[it],
      );
      if (broken) throw new S3Error('AccessDenied', `The policy demands another ${broken}.`);
    } else if (condition[0] !== 'content-length-range') {
      throw new S3Error('NotImplemented', `The embedded S3 lacks the condition ${condition[0]}.`);
    } else if (size > Number(condition[2])) {
      throw new S3Error('EntityTooLarge', 'The file is larger than the policy allows.');
    }
  }
}
