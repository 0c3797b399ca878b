// Just enough S3 for an uploader to finish. It keeps lengths and the checksums that were declared,
// and computes none from the bytes, so that it costs every contender the same, and as little as it can.
import { randomBytes, randomUUID } from 'node:crypto';
import { combineCrc32, crc32ToBase64 } from '../crc32.js';
import { BURST_BYTES } from './link.js';
import { checksumsIn, element, refusal } from './xml.js';

/** The HTTP API's second bucket. Its objects are kept whole, since the API reads them back. */
export const WORK_BUCKET = 'bench-work';

const MAX_PARTS = 10_000;
const CRC32 = 'x-amz-checksum-crc32';
const created = new Date();

function etagOf({ 'content-md5': md5 }) {
  return `"${(md5 ? Buffer.from(md5, 'base64') : randomBytes(16)).toString('hex')}"`;
}

/** A body arrives in TLS records of 16 KiB, and pacing each of those would cost a timer. */
function* bursts(body) {
  for (let at = 0; at < body.length; at += BURST_BYTES) yield body.subarray(at, at + BURST_BYTES);
}

/** The CRC32 of parts joined, if each has one. */
function joinedCrc32(parts) {
  if (!parts.every(({ checksums }) => checksums[CRC32])) return undefined;
  const join = (crc32, { checksums, size }) =>
    combineCrc32(crc32, Buffer.from(checksums[CRC32], 'base64').readUInt32BE(), size);
  return crc32ToBase64(parts.reduce(join, 0));
}

/** An empty store. An object and a part are both `{ size, etag, checksums, chunks? }`. */
export function createStore() {
  const counts = { receivedBytes: 0, parts: 0, copies: 0 };
  const uploads = new Map();
  const objects = new Map();

  function put({ headers, size, chunks }, keep) {
    const [etag, checksums] = [etagOf(headers), checksumsIn(headers)];
    counts.receivedBytes += size;
    counts.parts += 1;
    keep({ size, etag, checksums, chunks });
    return { headers: { etag, ...checksums } };
  }

  function copy({ headers, query }, keep) {
    const source = objects.get(
      decodeURIComponent(headers['x-amz-copy-source']).replace(/^\/?/, '/'),
    );
    if (!source) return refusal(404, 'NoSuchKey');
    const { 'x-amz-copy-source-if-match': etag, 'x-amz-copy-source-range': range } = headers;
    if (etag && !source.etag.includes(etag)) return refusal(412, 'PreconditionFailed');
    if (range && range !== `bytes=0-${source.size - 1}`) {
      return refusal(400, 'NotImplemented', 'Without the bytes, only whole objects can be copied.');
    }
    const copied = { ...source, etag: etagOf({}) };
    counts.copies += 1;
    keep(copied);
    const body = element(query.has('uploadId') ? 'CopyPartResult' : 'CopyObjectResult', {
      ETag: copied.etag,
      LastModified: created.toISOString(),
      [CRC32]: source.checksums[CRC32],
    });
    return { body, copiedBytes: source.size };
  }

  const write = (request, keep) =>
    (request.headers['x-amz-copy-source'] ? copy : put)(request, keep);

  function read({ method, path }) {
    if (!objects.has(path)) return refusal(404, 'NoSuchKey');
    const { size, etag, checksums, chunks } = objects.get(path);
    if (method === 'GET' && !chunks) return refusal(400, 'NotImplemented', 'It was discarded.');
    const headers = { 'content-length': size, etag, 'last-modified': created.toUTCString() };
    return {
      headers: { ...headers, ...checksums },
      ...(method === 'GET' && { chunks: bursts(Buffer.concat(chunks)) }),
    };
  }

  function create({ path, headers }) {
    const UploadId = randomUUID();
    uploads.set(UploadId, { path, parts: new Map() });
    const body = element('InitiateMultipartUploadResult', { UploadId });
    return { headers: checksumsIn(headers), body };
  }

  function listParts(parts) {
    const Part = [...parts]
      .sort(([a], [b]) => a - b)
      .map(([PartNumber, it]) => ({ PartNumber, Size: it.size, ETag: it.etag, ...it.checksums }));
    return { body: element('ListPartsResult', { IsTruncated: false, Part }) };
  }

  function complete({ path, query, headers, text }, parts) {
    const listed = [...text.matchAll(/<PartNumber>(\d+)</g)].map(([, it]) => parts.get(Number(it)));
    if (listed.includes(undefined)) return refusal(400, 'InvalidPart');
    const size = listed.reduce((sum, part) => sum + part.size, 0);
    if (Number(headers['x-amz-mp-object-size'] ?? size) !== size) {
      return refusal(400, 'InvalidRequest', `The size does not match the parts' ${size} bytes.`);
    }
    const crc32 = joinedCrc32(listed);
    if (headers[CRC32] && headers[CRC32] !== crc32) {
      return refusal(400, 'BadDigest', "The CRC32 does not match the parts'.");
    }
    const etag = `"${randomBytes(16).toString('hex')}-${listed.length}"`;
    const chunks = listed.every((it) => it.chunks) ? listed.flatMap((it) => it.chunks) : undefined;
    const checksums = checksumsIn(headers);
    objects.set(path, {
      size,
      etag,
      chunks,
      checksums: { ...checksums, ...(crc32 && { [CRC32]: crc32 }) },
    });
    uploads.delete(query.get('uploadId'));
    const [, Bucket, Key] = /^\/([^/]+)\/(.*)/.exec(path);
    const fields = { Location: `https://${headers.host}${path}`, Bucket, Key, ETag: etag };
    return { body: element('CompleteMultipartUploadResult', { ...fields, ...checksums }) };
  }

  function answerUpload(request) {
    const { method, query } = request;
    const { parts } = uploads.get(query.get('uploadId')) ?? {};
    if (!parts) return refusal(404, 'NoSuchUpload');
    if (method === 'GET') return listParts(parts);
    if (method === 'POST') return complete(request, parts);
    if (method === 'DELETE') {
      uploads.delete(query.get('uploadId'));
      return { status: 204 };
    }
    const number = Number(query.get('partNumber'));
    if (number > MAX_PARTS) return refusal(400, 'InvalidArgument');
    return write(request, (part) => parts.set(number, part));
  }

  /** Every bucket exists, and every listing fits on one page. */
  function answerBucket({ method, path, query }) {
    const root = path.replace(/\/?$/, '/');
    if (method === 'HEAD') return {};
    if (method !== 'GET') return refusal(400, 'NotImplemented');
    if (query.has('location')) return { body: element('LocationConstraint', '') };
    if (query.has('object-lock')) return refusal(404, 'ObjectLockConfigurationNotFoundError');
    const isListed = (it) => it.startsWith(root + (query.get('prefix') ?? ''));
    const keyOf = (it) => it.slice(root.length);
    const date = created.toISOString();
    if (query.has('uploads')) {
      const Upload = [...uploads]
        .filter(([, it]) => isListed(it.path))
        .map(([UploadId, it]) => ({ Key: keyOf(it.path), UploadId, Initiated: date }));
      return { body: element('ListMultipartUploadsResult', { IsTruncated: false, Upload }) };
    }
    const Contents = [...objects]
      .filter(([name]) => isListed(name))
      .map(([name, it]) => ({
        Key: keyOf(name),
        Size: it.size,
        ETag: it.etag,
        LastModified: date,
      }));
    return { body: element('ListBucketResult', { IsTruncated: false, Contents }) };
  }

  /** The reply to a request whose body has come: as a payload for a PUT, else as its `text`. */
  function answer(request) {
    const { method, path, query } = request;
    if (/^\/[^/]*\/?$/.test(path)) return answerBucket(request);
    if (query.has('uploadId')) return answerUpload(request);
    if (method === 'PUT') return write(request, (object) => objects.set(path, object));
    if (method === 'POST')
      return query.has('uploads') ? create(request) : refusal(400, 'NotImplemented');
    if (method !== 'DELETE') return read(request);
    objects.delete(path);
    return { status: 204 };
  }

  /** What came, and what is there now. `crc32` and `chunks` are those of the only object. */
  function tally() {
    const stored = [...objects.values()];
    const only = stored.length === 1 ? stored[0] : undefined;
    return {
      ...counts,
      storedBytes: stored.reduce((sum, { size }) => sum + size, 0),
      unfinishedUploads: uploads.size,
      crc32: only?.checksums[CRC32],
      chunks: only?.chunks,
    };
  }

  return { answer, tally };
}
