import { expect, test } from 'vitest';
import { metricDimension, metricNames, metricNamespace } from '../../lambdas/metrics.js';
import { createApi } from '../service/uploads/support/api.js';
import { useInstances } from '../service/uploads/support/instances.js';
import { fail } from '../support/faults.js';
import { useS3 } from '../support/s3.js';

const s3 = await useS3();
const { start, names } = await useInstances(s3, 0);

test('each request logs one line with no secret in it, and every metric is emitted', async () => {
  const instance = start();
  const api = createApi(instance.invoke);
  const headers = { authorization: 'Bearer secret-token' };
  await api.send('PUT', '/objects/a', { body: 'abc', headers });
  const { uploadId } = (await api.postJson('/s3/multipart', { filename: 'b' })).json;
  await api.send('GET', `/s3/multipart/${uploadId}/1?token=secret-token`, { headers });
  await api.send('GET', '/uploads/none', { headers });
  s3.inject({ operation: 'PutObject', times: 1 }, fail(403, 'AccessDenied', 'The role may not.'));
  const failed = await api.send('PUT', '/objects/c', { body: 'abc', headers });
  await instance.invoke({});
  const output = await instance.stop();
  const lines = output.map((it) => JSON.parse(it));

  expect(output.join()).not.toMatch(/secret|Signature|X-Amz-Credential/i);
  expect(failed.json.detail).not.toMatch('The role may not.');
  const requests = lines.filter((it) => it.message === 'request');
  expect(requests.toSorted((a, b) => a.status - b.status)).toMatchObject([
    { status: 200, route: 'POST /s3/multipart' },
    { status: 200, uploadId },
    { status: 201, owner: api.prefix, bytesReceived: 3, requestId: 'request-1' },
    { status: 404, refusal: 'not-found' },
    {
      status: 503,
      level: 'ERROR',
      error: { message: expect.stringContaining('The role may not.') },
    },
  ]);

  const records = lines.filter((it) => it._aws);
  const declared = records.flatMap((it) => it._aws.CloudWatchMetrics);
  const emitted = declared.flatMap((it) => it.Metrics.map(({ Name }) => Name));
  expect(emitted.toSorted()).toEqual(Object.values(metricNames).toSorted());
  for (const it of declared) {
    expect(it).toMatchObject({ Namespace: metricNamespace, Dimensions: [[metricDimension]] });
  }
  expect(records[0]).toMatchObject({ [metricDimension]: names.workBucket, BytesReceived: 3 });
});
