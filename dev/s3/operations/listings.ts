import { checkCustomerKey, storageClassOf } from '../attributes.js';
import { checksumElements } from '../checksums.js';
import { type Reply, xmlReply } from '../http/reply.js';
import type { S3Request } from '../http/request.js';
import type { Elements } from '../http/xml.js';
import { compareKeys, firstPage, keyEncoder } from '../paging.js';
import type { Content, Store, StoredObject } from '../storage/store.js';
import { openUpload } from './uploads.js';

const describe = ({ etag, size, modifiedAt }: Content): Elements => ({
  ETag: etag,
  Size: size,
  LastModified: modifiedAt,
});

export function listObjects({ bucket, query }: S3Request, store: Store): Reply {
  const prefix = query.get('prefix') ?? '';
  const delimiter = query.get('delimiter');
  const token = query.get('continuation-token');
  const after = token ? Buffer.from(token, 'hex').toString() : (query.get('start-after') ?? '');

  // An entry without an object is a common prefix.
  const entries = new Map<string, StoredObject | undefined>();
  for (const object of store.objects.list(bucket)) {
    if (!object.key.startsWith(prefix)) continue;
    const cut = delimiter ? object.key.indexOf(delimiter, prefix.length) : -1;
    if (cut < 0) entries.set(object.key, object);
    else entries.set(object.key.slice(0, cut) + delimiter, undefined);
  }
  const names = [...entries.keys()].filter((it) => compareKeys(it, after) > 0).sort(compareKeys);
  const { page, limit, truncated } = firstPage(names, query, 'max-keys');
  const encode = keyEncoder(query);
  return xmlReply({
    ListBucketResult: {
      Name: bucket,
      Prefix: encode(prefix),
      EncodingType: query.get('encoding-type') ?? undefined,
      KeyCount: page.length,
      MaxKeys: limit,
      IsTruncated: truncated,
      NextContinuationToken: truncated ? Buffer.from(page.at(-1) ?? '').toString('hex') : undefined,
      Contents: page
        .flatMap((it) => entries.get(it) ?? [])
        .map((it) => ({ Key: encode(it.key), ...describe(it), StorageClass: storageClassOf(it) })),
      CommonPrefixes: page.filter((it) => !entries.get(it)).map((it) => ({ Prefix: encode(it) })),
    },
  });
}

export function listUploads({ bucket, query }: S3Request, store: Store): Reply {
  const prefix = query.get('prefix') ?? '';
  const afterKey = query.get('key-marker') ?? '';
  const afterId = query.get('upload-id-marker');
  const uploads = store.uploads
    .list(bucket)
    .filter(({ key }) => key.startsWith(prefix))
    .filter(({ key, id }) => (compareKeys(key, afterKey) || compareKeys(id, afterId || id)) > 0)
    .sort((a, b) => compareKeys(a.key, b.key) || compareKeys(a.id, b.id));
  const { page, limit, truncated } = firstPage(uploads, query, 'max-uploads');
  const encode = keyEncoder(query);
  return xmlReply({
    ListMultipartUploadsResult: {
      Bucket: bucket,
      Prefix: encode(prefix),
      EncodingType: query.get('encoding-type') ?? undefined,
      MaxUploads: limit,
      IsTruncated: truncated,
      NextKeyMarker: encode(page.at(-1)?.key ?? ''),
      NextUploadIdMarker: page.at(-1)?.id,
      Upload: page.map((it) => ({
        Key: encode(it.key),
        UploadId: it.id,
        Initiated: it.initiatedAt,
        StorageClass: storageClassOf(it),
        ChecksumAlgorithm: it.algorithm,
        ChecksumType: it.checksumType,
      })),
    },
  });
}

export function listParts(request: S3Request, store: Store): Reply {
  const upload = openUpload(request, store);
  checkCustomerKey(upload, request.headers);
  const after = Number(request.query.get('part-number-marker'));
  const parts = store.parts
    .list(upload.id)
    .filter((it) => it.partNumber > after)
    .sort((a, b) => a.partNumber - b.partNumber);
  const { page, limit, truncated } = firstPage(parts, request.query, 'max-parts');
  return xmlReply({
    ListPartsResult: {
      Bucket: request.bucket,
      Key: upload.key,
      UploadId: upload.id,
      StorageClass: storageClassOf(upload),
      ChecksumAlgorithm: upload.algorithm,
      ChecksumType: upload.checksumType,
      MaxParts: limit,
      IsTruncated: truncated,
      NextPartNumberMarker: page.at(-1)?.partNumber,
      Part: page.map((it) => ({
        PartNumber: it.partNumber,
        ...describe(it),
        ...(upload.algorithm && checksumElements(it.checksum)),
      })),
    },
  });
}
