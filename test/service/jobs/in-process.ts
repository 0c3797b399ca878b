// Jobs without a state machine, so that a test decides where each turn ends.
import { expect } from 'vitest';
import { defaultSettings } from '../../../lambdas/settings.js';
import { openServiceContext } from '../../../lib/service/context.js';
import { jobStatus, startJob } from '../../../lib/service/jobs/control.js';
import { decide } from '../../../lib/service/jobs/record.js';
import { takeTurn } from '../../../lib/service/jobs/invocation.js';
import { createBuckets } from '../uploads/support/deployment.js';
import type { TestS3 } from '../../support/s3.js';

export const owner = 'uploads/user/ada/';

export async function openJobs(s3: TestS3, changes = {}) {
  const { names, data, work } = await createBuckets(s3);
  const settings = { ...defaultSettings, ...names, ...changes };
  const ingestion = openServiceContext({
    settings,
    client: s3.client,
    signal: new AbortController().signal,
  });

  async function start(worker, order) {
    const id = await startJob(ingestion, order, async () => {});
    const handovers = [];
    let stopping = new AbortController();

    async function turn(event = {}) {
      stopping = new AbortController();
      const place = { ...ingestion, stop: stopping.signal };
      const handover = await takeTurn(place, worker, { id, ...event });
      handovers.push(handover);
      return handover;
    }
    async function loop(state) {
      for (let next = 'continue'; next === 'continue' || next === 'fan-out'; { next } = state) {
        for (const volume of state.volumes ?? []) await loop({ volume });
        state = await turn(state);
      }
    }
    const status = () => jobStatus(ingestion, { owner, id });

    return {
      ...{ id, turn, handovers, status },
      /** Tells the running turn that its time is up. */
      stop: () => stopping.abort(),
      cancel: () => decide(ingestion.work, id, { state: 'cancelled' }),
      /** Takes turns to the end, which must leave no open upload and no work file. */
      async finish(state = {}) {
        await loop(state);
        expect([await data.openUploads(), await work.keys('job-work/')]).toEqual([[], []]);
        return status();
      },
    };
  }

  return { ingestion, data, work, start };
}
