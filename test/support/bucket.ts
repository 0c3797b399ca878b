import { randomUUID } from 'node:crypto';
import {
  GetObjectCommand,
  HeadObjectCommand,
  ListMultipartUploadsCommand,
  paginateListObjectsV2,
  PutObjectCommand,
  type MultipartUpload,
  type S3Client,
} from '@aws-sdk/client-s3';

/** Ways to set up and look at what a bucket holds. Fresh keys and listings lie under `root`. */
export function bucketHelpers(client: S3Client, Bucket: string, root = '') {
  const head = (Key: string) =>
    client.send(new HeadObjectCommand({ Bucket, Key, ChecksumMode: 'ENABLED' }));

  return {
    /** A key that nothing has used, ending in `name`. */
    key: (name = 'object') => `${root}${randomUUID()}/${name}`,

    /** HeadObject's reply, with checksums. */
    head,

    /** Stores an object with one plain PutObject. */
    write: (Key: string, Body: Uint8Array | string) =>
      client.send(new PutObjectCommand({ Bucket, Key, Body })),

    /** An object's bytes. */
    async read(Key: string): Promise<Buffer> {
      const { Body } = await client.send(new GetObjectCommand({ Bucket, Key }));
      const bytes = await Body!.transformToByteArray();
      return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    },

    exists: (key: string): Promise<boolean> =>
      head(key).then(
        () => true,
        (error) => (error.name === 'NotFound' ? false : Promise.reject(error)),
      ),

    /** The keys of the objects under a prefix, in order. */
    async keys(Prefix = root): Promise<string[]> {
      const keys = [];
      for await (const page of paginateListObjectsV2({ client }, { Bucket, Prefix })) {
        keys.push(...(page.Contents ?? []).map((it) => it.Key!));
      }
      return keys;
    },

    /** The unfinished uploads under a prefix or key, as `{ Key, UploadId, … }`. */
    async openUploads(Prefix = root): Promise<MultipartUpload[]> {
      const uploads = [];
      for (let markers = {}; ;) {
        const page = await client.send(
          new ListMultipartUploadsCommand({ Bucket, Prefix, ...markers }),
        );
        uploads.push(...(page.Uploads ?? []));
        if (!page.IsTruncated) return uploads;
        markers = { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker };
      }
    },
  };
}
