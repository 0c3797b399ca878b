import { createHash } from 'node:crypto';
import { checkCustomerKey, encryptionHeaders, etagOf } from '../attributes.js';
import { createDigester } from '../checksums.js';
import { checkIfMatch, existing } from '../conditions.js';
import { S3Error } from '../errors.js';
import { type Headers, type Reply, xmlReply } from '../http/reply.js';
import { decode, type S3Request } from '../http/request.js';
import type { Store, StoredObject } from '../storage/store.js';
import { headBucket } from './buckets.js';
import { openUpload, partNumberOf } from './uploads.js';

const SOURCE_HEADER = /^x-amz-copy-source-/;

/** Answers UploadPartCopy. */
export function copyPart(request: S3Request, store: Store): Promise<Reply> {
  const partNumber = partNumberOf(request);
  const upload = openUpload(request, store);
  checkCustomerKey(upload, request.headers);
  const source = sourceOf(request, store);
  const { start, end } = rangeOf(request.headers['x-amz-copy-source-range'], source.size);

  return store.blobs.draft(async (id) => {
    const { algorithm } = upload;
    const md5 = createHash('md5');
    const digester = algorithm && createDigester(algorithm);
    async function* digested(): AsyncGenerator<Buffer> {
      for await (const bytes of store.blobs.read(source.blobs, start, end)) {
        for (const it of [md5, digester]) it?.update(bytes);
        yield bytes;
      }
    }
    await store.blobs.write(id, digested());

    const size = end - start;
    const etag = etagOf(md5.digest(), upload);
    const modifiedAt = new Date().toISOString();
    const checksum = digester && { algorithm, value: digester.digest().toString('base64') };
    const part = { partNumber, blobs: [{ id, size }], size, etag, checksum, modifiedAt };
    // The upload may have ended meanwhile.
    store.parts.set(openUpload(request, store).id, `${partNumber}`, part);
    const stated = checksum && { [`Checksum${algorithm}`]: checksum.value };
    const result = { ETag: etag, LastModified: modifiedAt, ...stated };
    return xmlReply({ CopyPartResult: result }, encryptionHeaders(upload));
  });
}

function sourceOf(request: S3Request, store: Store): StoredObject {
  const path = request.headers['x-amz-copy-source'] ?? '';
  const [, bucket = '', key = '', query] = /^\/?([^/]*)\/?([^?]*)(.*)$/.exec(path) ?? [];
  if (query) throw new S3Error('NotImplemented', 'The embedded S3 has no versions.');
  headBucket({ ...request, bucket }, store);
  const source = existing(store.objects.get(bucket, decode(key)));

  // With its prefix taken off, each header is the one that a GET of the source would have.
  const headers: Headers = {};
  for (const [name, value] of Object.entries(request.headers)) {
    if (!SOURCE_HEADER.test(name)) continue;
    headers[name.replace(SOURCE_HEADER, name.includes('encryption') ? 'x-amz-' : '')] = value;
  }
  checkCustomerKey(source, headers);
  checkIfMatch(headers, source);
  return source;
}

/** `end` is exclusive. Unlike a GET, a copy takes only a whole range that lies within the source. */
function rangeOf(header: string | undefined, size: number): { start: number; end: number } {
  if (header === undefined) return { start: 0, end: size };
  const [, start = NaN, last = NaN] = /^bytes=(\d+)-(\d+)$/.exec(header)?.map(Number) ?? [];
  if (start <= last && last < size) return { start, end: last + 1 };
  throw new S3Error('InvalidArgument', `The range ${header} is not valid for ${size} bytes.`);
}
