// Jobs without a state machine, so that a test decides where each invocation ends.
import { expect } from 'vitest';
import { defaultSettings } from '../../../lambdas/settings.js';
import { openServiceContext } from '../../../lib/service/context.js';
import { jobStatus, startJob } from '../../../lib/service/jobs/control.js';
import { runInvocation } from '../../../lib/service/jobs/invocation.js';
import { createBuckets } from '../uploads/support/deployment.js';
import type { TestS3 } from '../../support/s3.js';

export const owner = 'uploads/user/ada/';

export async function openJobs(s3: TestS3, changes = {}, { maxWorkers = 4, now = Date.now } = {}) {
  const { names, data, work } = await createBuckets(s3);
  const settings = { ...defaultSettings, ...names, ...changes };
  const context = openServiceContext(
    { settings, client: s3.client, now },
    new AbortController().signal,
  );

  async function start(worker, jobRequest) {
    const id = await startJob(context, jobRequest, async () => {});
    const outputs = [];
    let stopping = new AbortController();

    async function invoke(event = {}) {
      stopping = new AbortController();
      const workerContext = { ...context, stop: stopping.signal, maxWorkers };
      const output = await runInvocation(workerContext, worker, { id, revision: 2, ...event });
      outputs.push(output);
      return output;
    }
    async function loop(state) {
      for (let next = 'continue'; next === 'continue' || next === 'fan-out'; { next } = state) {
        for (const volume of state.volumes ?? []) await loop({ volume });
        state = await invoke(state);
      }
    }
    const status = () => jobStatus(context, { owner, id });

    return {
      ...{ id, invoke, outputs, status },
      /** Tells the running invocation that its time is up. */
      stop: () => stopping.abort(),
      cancel: () => context.jobs.setOutcome(id, { state: 'cancelled' }),
      runToEnd: () => loop({}),
      /** Invokes the worker until the job ends, which must leave no open upload and no work file. */
      async finish(state = {}) {
        await loop(state);
        expect([await data.openUploads(), await work.keys('job-work/')]).toEqual([[], []]);
        expect(await work.exists(`job-tickets/${(await context.jobs.find(id)).ticket}`)).toBe(
          false,
        );
        return status();
      },
    };
  }

  return { context, data, work, start };
}
