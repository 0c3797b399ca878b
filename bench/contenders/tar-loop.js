// An archive as it is commonly written: one object after another, through tar-stream and lib-storage.
import { PassThrough } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { GetObjectCommand, paginateListObjectsV2 } from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import tar from 'tar-stream';
import { bucket, client } from './client.js';
import { job, measure } from './measure.js';

const Bucket = `sources-${job.members}`;

await measure(async (key) => {
  const pack = tar.pack();
  const params = { Bucket: bucket, Key: key, Body: pack.pipe(new PassThrough()) };
  const uploading = new Upload({ client, params }).done();
  for await (const page of paginateListObjectsV2({ client }, { Bucket, Prefix: 'objects/' })) {
    for (const { Key, Size } of page.Contents) {
      const { Body } = await client.send(new GetObjectCommand({ Bucket, Key }));
      await pipeline(Body, pack.entry({ name: Key, size: Size }));
    }
  }
  pack.finalize();
  await uploading;
});
