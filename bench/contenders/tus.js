import { createReadStream } from 'node:fs';
import { Upload } from 'tus-js-client';
import { MiB } from '../units.js';
import { startApi } from './api.js';
import { job, measure } from './measure.js';

// One request at a time, so Lambda would keep to one instance.
const { endpoint, headers } = await startApi(1);

await measure(
  (filename) =>
    new Promise((onSuccess, onError) => {
      new Upload(createReadStream(job.file), {
        endpoint: `${endpoint}/uploads`,
        headers,
        metadata: { filename },
        chunkSize: 4 * MiB,
        retryDelays: null,
        onSuccess,
        onError,
      }).start();
    }),
);
