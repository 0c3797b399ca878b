import { archive } from '../../dist/index.js';
import { bucket, client } from './client.js';
import { job, measure } from './measure.js';

const source = { bucket: `sources-${job.members}`, prefix: 'objects/' };

await measure((key) => archive({ client, source, bucket, key }));
