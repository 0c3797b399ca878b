// Just enough S3 for an uploader to finish. It keeps lengths and no bytes, and echoes checksums
// without computing them, so that it costs every contender the same, and as little as it can.
import { randomBytes, randomUUID } from 'node:crypto';

const MAX_PARTS = 10_000;
const checksumElements = {
  'x-amz-checksum-crc32': 'ChecksumCRC32',
  'x-amz-checksum-sha256': 'ChecksumSHA256',
  'x-amz-checksum-type': 'ChecksumType',
  'x-amz-checksum-algorithm': 'ChecksumAlgorithm',
};

const element = (name, content) => `<${name}>${content}</${name}>`;
const elements = (fields) =>
  Object.entries(fields)
    .map(([name, value]) => element(checksumElements[name] ?? name, value))
    .join('');
const refusal = (status, Code) => ({ status, body: element('Error', elements({ Code })) });

const checksumsIn = (headers) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => name in checksumElements));

function etagOf({ 'content-md5': md5 }) {
  return `"${(md5 ? Buffer.from(md5, 'base64') : randomBytes(16)).toString('hex')}"`;
}

/** An empty store. `tally` has the payload bytes that came, and those that ended in an object. */
export function createStore() {
  const tally = { receivedBytes: 0, storedBytes: 0, parts: 0 };
  const uploads = new Map();
  const objects = new Map();

  function store(path, size, etag) {
    tally.storedBytes += size;
    objects.set(path, { 'content-length': size, etag, 'last-modified': new Date().toUTCString() });
  }

  function put({ path, query, headers, size }, parts) {
    const etag = etagOf(headers);
    const checksums = checksumsIn(headers);
    const number = Number(query.get('partNumber'));
    if (number > MAX_PARTS) return refusal(400, 'InvalidArgument');
    tally.receivedBytes += size;
    tally.parts += 1;
    if (parts) parts.set(number, { PartNumber: number, Size: size, ETag: etag, ...checksums });
    else store(path, size, etag);
    return { headers: { etag, ...checksums } };
  }

  function create({ headers }) {
    const UploadId = randomUUID();
    uploads.set(UploadId, new Map());
    const body = element('InitiateMultipartUploadResult', elements({ UploadId }));
    return { headers: checksumsIn(headers), body };
  }

  function listParts(parts) {
    const sorted = [...parts.values()].sort((a, b) => a.PartNumber - b.PartNumber);
    const list = sorted.map((part) => element('Part', elements(part))).join('');
    return { body: element('ListPartsResult', elements({ IsTruncated: false }) + list) };
  }

  function complete({ path, headers, text }, parts) {
    const listed = [...text.matchAll(/<PartNumber>(\d+)</g)].map(([, it]) => parts.get(Number(it)));
    if (listed.includes(undefined)) return refusal(400, 'InvalidPart');
    const size = listed.reduce((sum, part) => sum + part.Size, 0);
    const ETag = `"${randomBytes(16).toString('hex')}-${listed.length}"`;
    store(path, size, ETag);
    const fields = { Location: `https://${headers.host}${path}`, ETag, ...checksumsIn(headers) };
    return { body: element('CompleteMultipartUploadResult', elements(fields)) };
  }

  function answerUpload(request, id) {
    const parts = uploads.get(id);
    if (!parts) return refusal(404, 'NoSuchUpload');
    if (request.method === 'PUT') return put(request, parts);
    if (request.method === 'GET') return listParts(parts);
    uploads.delete(id);
    return request.method === 'POST' ? complete(request, parts) : { status: 204 };
  }

  /** The reply to a request whose body has come: as its `size` for a PUT, else as its `text`. */
  function answer(request) {
    const { method, path, query } = request;
    if (query.has('uploadId')) return answerUpload(request, query.get('uploadId'));
    if (method === 'PUT') return put(request);
    if (method === 'POST' && query.has('uploads')) return create(request);
    if (method !== 'HEAD') return refusal(400, 'NotImplemented');
    return objects.has(path) ? { headers: objects.get(path) } : { status: 404 };
  }

  return { answer, tally };
}
