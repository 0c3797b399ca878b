// Inputs that make an uploader's memory or time grow out of all proportion to their bytes.
import { once } from 'node:events';
import { createMemoryBudget, createUploadStream, upload } from '../../dist/index.js';
import { MiB } from '../units.js';
import { bucket, client } from './client.js';
import { job, measure } from './measure.js';
import { block, source } from './source.js';

const inputs = {
  async characters(key, bytes) {
    const sink = createUploadStream({ client, bucket, key });
    for (let written = 0; written < bytes; written++) {
      if (!sink.write('x')) await once(sink, 'drain');
    }
    await sink.end().result;
  },

  views(key, bytes) {
    function* views() {
      // Each buffer is written to in full: untouched pages would not show in the resident size.
      for (let sent = 0; sent < bytes; sent += job.viewSize) {
        yield Buffer.from(block).subarray(0, job.viewSize);
      }
    }
    return upload(views(), { client, bucket, key });
  },

  crowd(key) {
    const maxMemory = createMemoryBudget(64 * MiB);
    const waiting = job.sizes.entries();
    async function worker() {
      for (const [index, size] of waiting) {
        await upload(source(size), { client, bucket, key: `${key}-${index}`, maxMemory });
      }
    }
    return Promise.all(Array.from({ length: job.atOnce }, worker));
  },
};

await measure(inputs[job.input]);
