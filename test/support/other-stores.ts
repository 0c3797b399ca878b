// Faults that make the embedded S3 behave as other stores do: `s3.inject({}, ignoreChecksums())`.
import { fail, type Fault } from './faults.js';

const checksumHeader = /^x-amz-(sdk-)?checksum-|^x-amz-trailer$/;
const conditionHeader = /^if-(none-)?match$/;

/** Acts as if the headers whose names match had not been sent. */
export function ignoreHeaders(names: RegExp): Fault {
  return (request, proceed) => {
    const kept = Object.entries(request.headers).filter(([name]) => !names.test(name));
    request.headers = Object.fromEntries(kept);
    return proceed();
  };
}

/** Answers with `refusal` when any header, written as `name: value`, matches. */
export function refuseHeaders(lines: RegExp, refusal = fail(501, 'NotImplemented')): Fault {
  return (request, proceed) =>
    Object.entries(request.headers).some(([name, value]) => lines.test(`${name}: ${value}`))
      ? refusal(request, proceed)
      : proceed();
}

/** Neither checks nor echoes `x-amz-checksum-*` and the object's size, like Ceph 16. */
export function ignoreChecksums(): Fault {
  const ignore = ignoreHeaders(new RegExp(`${checksumHeader.source}|^x-amz-mp-object-size$`));
  return async (request, proceed) => {
    if (request.operation !== 'CompleteMultipartUpload') return ignore(request, proceed);
    const chunks = [];
    for await (const chunk of request.body) chunks.push(chunk);
    // Blanks keep the declared length true, though not the signed hash.
    const list = Buffer.concat(chunks)
      .toString()
      .replace(/<(Checksum\w+)>.*?<\/\1>/g, (it) => ' '.repeat(it.length));
    request.headers['x-amz-content-sha256'] = 'UNSIGNED-PAYLOAD';
    request.body = (async function* () {
      yield Buffer.from(list);
    })();
    return ignore(request, proceed);
  };
}

/** Refuses every request with an `x-amz-checksum-*` header; by default as 501 NotImplemented. */
export const refuseChecksums = (refusal?: Fault): Fault =>
  refuseHeaders(/^x-amz-(sdk-)?checksum-(?!mode)/, refusal);

/** Takes CRC32 for each part but not for the whole object, like Cloudflare R2. */
export const refuseFullObjectChecksum = (refusal?: Fault): Fault =>
  refuseHeaders(/^x-amz-checksum-type: FULL_OBJECT$/, refusal);

/** Disregards If-None-Match and If-Match, as Ceph 16 does on Complete. */
export const ignoreConditions = (): Fault => ignoreHeaders(conditionHeader);

/** Refuses If-None-Match and If-Match, as Backblaze B2 does on writes. */
export const refuseConditions = (refusal?: Fault): Fault =>
  refuseHeaders(/^if-(none-)?match:/, refusal);

/** Rewrites the XML of the reply. */
export function editReply(pattern: RegExp, replacement: string): Fault {
  return async (_, proceed) => {
    const reply = await proceed();
    if (typeof reply.body !== 'string') return reply;
    return { ...reply, body: reply.body.replace(pattern, replacement) };
  };
}

/** For ListMultipartUploads: a prefix matches only a whole key, as on MinIO. */
export const listWholeKeysOnly = (): Fault => async (request, proceed) => {
  const reply = await proceed();
  const prefix = request.query.get('prefix');
  const body = String(reply.body).replace(/<Upload>.*?<\/Upload>/g, (upload) =>
    !prefix || upload.includes(`<Key>${prefix}</Key>`) ? upload : '',
  );
  return { ...reply, body };
};

/** For ListParts: an upload that has ended is listed with no parts, as on SeaweedFS. */
export const listEndedUploads = (): Fault => async (_, proceed) => {
  const reply = await proceed();
  return reply.status === 404
    ? { status: 200, body: '<ListPartsResult></ListPartsResult>' }
    : reply;
};

/** Takes a request about tags for one about the object, like rclone. */
export const overlookTagging = (): Fault => (request, proceed) => {
  request.operation = request.operation.replace('Tagging', '') as typeof request.operation;
  return proceed();
};
