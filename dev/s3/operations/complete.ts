import { createHash } from 'node:crypto';
import { checkCustomerKey, encryptionHeaders } from '../attributes.js';
import {
  algorithmSent,
  type Checksum,
  checksumElements,
  createDigester,
  headerOf,
  joinCrc32s,
} from '../checksums.js';
import { checkWriteConditions, unquote } from '../conditions.js';
import { S3Error } from '../errors.js';
import { receiveText } from '../http/payload.js';
import { type Headers, type Reply, xmlReply } from '../http/reply.js';
import { locationOf, type S3Request } from '../http/request.js';
import { fromXml } from '../http/xml.js';
import type { Part, Store, Upload } from '../storage/store.js';
import { abortUpload, openUpload } from './uploads.js';

const SMALLEST_PART_BYTES = 5 * 1024 ** 2;

type ListedPart = Record<string, string | undefined>;

/** Makes an object of the listed parts. It takes over their blobs, so no byte is copied. */
export async function completeUpload(request: S3Request, store: Store): Promise<Reply> {
  const { bucket, key, headers } = request;
  const listed = await receiveList(request);
  const upload = openUpload(request, store);
  checkCustomerKey(upload, headers);
  checkOrder(listed, upload);
  const parts = listed.map((it) => findPart(it, upload, store));
  const size = checkSizes(parts, headers);
  const checksum = checksumOf(parts, upload);
  checkChecksum(checksum, headers);
  checkWriteConditions(headers, store.objects.get(bucket, key));

  const partEtags = Buffer.from(parts.map((it) => unquote(it.etag)).join(''), 'hex');
  const etag = `"${createHash('md5').update(partEtags).digest('hex')}-${parts.length}"`;
  const blobs = parts.flatMap((it) => it.blobs);
  // S3 dates a multipart object from the start of its upload.
  const partSizes = parts.map((it) => it.size);
  const content = { blobs, size, partSizes, etag, checksum, modifiedAt: upload.initiatedAt };
  store.objects.set(bucket, key, { key, ...content, headers: upload.headers, tags: upload.tags });
  abortUpload(request, store);

  const result = { Location: locationOf(request), Bucket: bucket, Key: key, ETag: etag };
  return xmlReply(
    { CompleteMultipartUploadResult: { ...result, ...checksumElements(checksum) } },
    encryptionHeaders(upload),
  );
}

async function receiveList(request: S3Request): Promise<ListedPart[]> {
  // Here the checksum headers describe the object, not the request's body.
  const headers = Object.fromEntries(
    Object.entries(request.headers).filter(([name]) => !name.includes('-checksum-')),
  );
  const text = await receiveText({ ...request, headers });
  const { Part } = fromXml<{ Part: ListedPart[] }>(text, 'CompleteMultipartUpload');
  if (!Part) throw new S3Error('MalformedXML', 'You must specify at least one part.');
  return Part;
}

function checkOrder(listed: ListedPart[], { algorithm }: Upload): void {
  const numbers = listed.map((it) => Number(it.PartNumber));
  if (numbers.some((number, index) => number <= (numbers[index - 1] ?? -Infinity))) {
    throw new S3Error('InvalidPartOrder', 'The list of parts was not in ascending order.');
  }
  if (algorithm && numbers.at(-1) !== numbers.length) {
    throw new S3Error('InvalidPartOrder', 'With checksums, parts are consecutive from 1.');
  }
}

function findPart(listed: ListedPart, upload: Upload, store: Store): Part {
  const part = store.parts.get(upload.id, listed.PartNumber ?? '');
  const known = checksumElements(part?.checksum);
  const wrongChecksum = Object.entries(listed).some(
    ([name, value]) => name.startsWith('Checksum') && value !== known[name],
  );
  if (!part || unquote(part.etag) !== unquote(listed.ETag ?? '') || wrongChecksum) {
    throw new S3Error('InvalidPart', `Part ${listed.PartNumber} is not stored as it is listed.`);
  }
  if (upload.algorithm && !listed[`Checksum${upload.algorithm}`]) {
    throw new S3Error('InvalidRequest', `The list lacks the checksum of part ${part.partNumber}.`);
  }
  return part;
}

function checkSizes(parts: Part[], headers: Headers): number {
  if (parts.slice(0, -1).some((it) => it.size < SMALLEST_PART_BYTES)) {
    throw new S3Error('EntityTooSmall', 'Every part but the last holds at least 5 MiB.');
  }
  const size = parts.reduce((sum, it) => sum + it.size, 0);
  if (Number(headers['x-amz-mp-object-size'] ?? size) !== size) {
    throw new S3Error(
      'InvalidRequest',
      `x-amz-mp-object-size does not match the parts' ${size} bytes.`,
    );
  }
  return size;
}

/** Each part's checksum was checked against its bytes when they arrived. */
function checksumOf(
  parts: Part[],
  { algorithm, checksumType: type }: Upload,
): Checksum | undefined {
  if (!algorithm) return undefined;
  const pieces = parts.map(({ checksum, size }) => ({
    digest: Buffer.from(checksum?.value ?? '', 'base64'),
    size,
  }));
  if (type === 'FULL_OBJECT')
    return { algorithm, type, value: joinCrc32s(pieces).toString('base64') };
  const digester = createDigester(algorithm);
  for (const { digest } of pieces) digester.update(digest);
  return { algorithm, type, value: `${digester.digest().toString('base64')}-${parts.length}` };
}

function checkChecksum(actual: Checksum | undefined, headers: Headers): void {
  const algorithm = algorithmSent(headers);
  // A whole-object value without its type would be taken for a composite one.
  const type = headers['x-amz-checksum-type'] ?? (algorithm && 'COMPOSITE');
  if ((algorithm && algorithm !== actual?.algorithm) || (type && type !== actual?.type)) {
    throw new S3Error('InvalidRequest', 'The upload was created with another kind of checksum.');
  }
  const sent = algorithm && headers[headerOf(algorithm)];
  if (sent && sent !== actual?.value && sent !== actual?.value.split('-')[0]) {
    throw new S3Error('BadDigest', `The ${algorithm} you specified did not match the object's.`);
  }
}
