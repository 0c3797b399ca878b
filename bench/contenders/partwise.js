import { fileCheckpoint, fromFile, upload } from '../../dist/index.js';
import { bucket, client } from './client.js';
import { job, measure } from './measure.js';
import { source } from './source.js';

await measure((key, bytes) =>
  upload(job.file ? fromFile(job.file) : source(bytes), {
    client,
    bucket,
    key,
    maxMemory: job.maxMemory,
    ...(job.checkpoint && { checkpoint: fileCheckpoint(job.checkpoint) }),
  }),
);
