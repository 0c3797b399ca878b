// Real sockets that die while they wait in a pool, as they do while Lambda has a function frozen.
import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { connect, createServer, type Server, type Socket } from 'node:net';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { lambdaBeforeUpload } from '../../lambdas/before-upload.js';
import { handler } from '../../lambdas/ingest/handler.js';
import { machineVariables } from '../../lambdas/job-settings.js';
import { toEnvironment } from '../../lambdas/settings.js';
import { createApi } from '../service/uploads/support/api.js';
import { createBuckets } from '../service/uploads/support/deployment.js';
import { hold } from '../support/faults.js';
import { useS3 } from '../support/s3.js';

const POOLED = 6;
const s3 = await useS3();

async function listen(server: Server): Promise<number> {
  await once(server.unref().listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

/** A way to a port, whose open connections can die with no word to the client. */
async function relayTo(port: number) {
  const open = new Map<Socket, Socket>();
  const server = createServer((near) => {
    const far = connect(port, '127.0.0.1');
    open.set(near, far);
    near.pipe(far).pipe(near);
    for (const it of [near, far]) it.on('error', () => {}).unref();
    near.on('close', () => (open.delete(near), far.destroy()));
  });
  const relay = {
    url: `http://127.0.0.1:${await listen(server)}`,
    open,
    /** The dead connections that a request was sent on. */
    used: 0,
    kill(answer: 'reset' | 'silence') {
      relay.used = 0;
      for (const [near, far] of open) {
        near.unpipe(far);
        far.unpipe(near);
        near.once('data', () => (relay.used++, answer === 'reset' && near.resetAndDestroy()));
        near.resume();
      }
    },
  };
  return relay;
}

/** Holds its replies until so many requests have come, each on a connection of its own. */
let awaited = 0;
const waiting = [];
const service = createHttpServer({ keepAliveTimeout: 0 }, (request, response) => {
  waiting.push(response);
  request.resume();
  if (waiting.length >= awaited) for (const it of waiting.splice(0)) it.end('{}');
});

const store = await relayTo(Number(new URL(s3.env.AWS_ENDPOINT_URL_S3).port));
const servicePort = await listen(service);
const [machines, functions] = [await relayTo(servicePort), await relayTo(servicePort)];
const environment = {
  ...s3.env,
  ...toEnvironment((await createBuckets(s3)).names),
  AWS_ENDPOINT_URL_S3: store.url,
  AWS_ENDPOINT_URL_SFN: machines.url,
  AWS_ENDPOINT_URL_LAMBDA: functions.url,
  [machineVariables.archive]: 'arn:none',
  POWERTOOLS_LOG_LEVEL: 'SILENT',
  POWERTOOLS_METRICS_DISABLED: 'true',
};
beforeEach(() => {
  for (const [name, value] of Object.entries(environment)) vi.stubEnv(name, value);
});
const api = createApi((event) => handler(event, { getRemainingTimeInMillis: () => 29_000 }));
let beforeUpload;
const askOperator = () =>
  (beforeUpload ??= lambdaBeforeUpload('theirs'))({}, new AbortController().signal);

let callers = 0;
const times = (call) => Promise.all(Array.from({ length: POOLED }, call));
const askStore = async () => (await api.head(`/uploads/${'0'.repeat(32)}`)).status;
const startJob = async () =>
  (await api.as(`caller-${callers++}`).postJson('/archives', { prefix: '', key: 'a.tar' })).status;

async function fillStorePool() {
  const stall = hold();
  const injected = s3.inject('GetObject', stall);
  const asking = times(askStore);
  await expect.poll(() => injected.hits, { timeout: 20_000 }).toBe(POOLED);
  stall.release();
  await asking;
}

const fillPoolBy = (call) => async () => {
  awaited = POOLED;
  await times(call);
  awaited = 0;
};

const services = [
  ['S3', store, fillStorePool, askStore, 404],
  ['Step Functions', machines, fillPoolBy(startJob), startJob, 202],
  ['Lambda', functions, fillPoolBy(askOperator), askOperator, {}],
] as const;

test.each(services)(
  'a pool of dead connections to %s costs a call one attempt',
  async (_, relay, fillPool, call, result) => {
    await fillPool();
    expect(relay.open.size).toBeGreaterThanOrEqual(POOLED);
    relay.kill('reset');
    expect([await call(), relay.used]).toEqual([result, 1]);
  },
);

test.each(services)(
  'after a long freeze, no call waits on a silent connection to %s',
  async (_, relay, fillPool, call, result) => {
    await fillPool();
    relay.kill('silence');
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 60_000 });
    onTestFinished(() => void vi.useRealTimers());
    expect([await call(), relay.used]).toEqual([result, 0]);
  },
);
