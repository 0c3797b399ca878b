import { randomUUID } from 'node:crypto';
import { CreateBucketCommand } from '@aws-sdk/client-s3';
import { serve } from '../../../../lambdas/ingest/handler.js';
import { defaultSettings, type Settings } from '../../../../lambdas/settings.js';
import { runSweep } from '../../../../lambdas/sweep/handler.js';
import { bucketHelpers } from '../../../support/bucket.js';
import type { TestS3 } from '../../../support/s3.js';
import { createApi } from './api.js';

type Clients = Pick<TestS3, 'client' | 'observer'>;

/** A new data bucket and work bucket. */
export async function createBuckets(s3: Clients) {
  const names = { dataBucket: `data-${randomUUID()}`, workBucket: `work-${randomUUID()}` };
  for (const Bucket of Object.values(names)) {
    await s3.observer.send(new CreateBucketCommand({ Bucket }));
  }
  const work = bucketHelpers(s3.observer, names.workBucket);
  return {
    names,
    data: bucketHelpers(s3.observer, names.dataBucket),
    work,
    /** The stored state of the upload at this address. */
    stateOf: async (url: string) =>
      JSON.parse(String(await work.read(`state/${url.split('/').at(-1)}.json`))),
  };
}

/** Both handlers in this process, on new buckets, with a clock and a time limit that a test can set. */
export async function deploy(s3: Clients, changes: Partial<Settings> = {}) {
  return deployOn(await createBuckets(s3), s3, changes);
}

/** `deploy` on buckets that exist. */
export function deployOn(
  buckets: Awaited<ReturnType<typeof createBuckets>>,
  s3: Clients,
  changes: Partial<Settings> = {},
) {
  const clock = { aheadMs: 0, limitMs: 50_000 };
  const metrics: Record<string, number>[] = [];
  const runtime = {
    settings: { ...defaultSettings, ...buckets.names, ...changes },
    client: s3.client,
    logger: { info() {}, error() {} },
    publish: (values) => void metrics.push(values),
    now: () => Date.now() + clock.aheadMs,
  };
  const invocation = { getRemainingTimeInMillis: () => clock.limitMs };
  const invoke = (event) => serve(runtime, event, invocation);
  return {
    ...buckets,
    clock,
    runtime,
    metrics,
    invoke,
    api: createApi(invoke),
    sweep: () => runSweep(runtime, invocation),
  };
}
