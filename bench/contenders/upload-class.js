// One program for lib-storage and for the drop-in: only the import differs.
import { createReadStream } from 'node:fs';
import { bucket, client } from './client.js';
import { job, measure } from './measure.js';
import { source } from './source.js';

const { Upload } = await import(job.module);

await measure((key, bytes) => {
  const Body = job.file ? createReadStream(job.file) : source(bytes);
  return new Upload({ client, params: { Bucket: bucket, Key: key, Body }, ...job.options }).done();
});
