import type { AlarmProps, IWidget } from 'aws-cdk-lib/aws-cloudwatch';
import type { JobMachine } from '../job-machine.js';
import type { Jobs } from '../jobs.js';
import { above } from './alarms.js';
import { graph } from './dashboard.js';

function machinesOf(jobs?: Jobs): [string, JobMachine][] {
  return jobs ? Object.entries({ Imports: jobs.imports, Archives: jobs.archives }) : [];
}

/** The alarms on jobs, by name. A cancelled job raises none, and nor does a caller's mistake. */
export function jobAlarms(jobs?: Jobs): Record<string, AlarmProps> {
  const atOnce = { threshold: 0, evaluationPeriods: 1 };
  const alarms: Record<string, AlarmProps> = {};
  for (const [name, { stateMachine }] of machinesOf(jobs)) {
    const one = `One of the ${name.toLowerCase()}`;
    alarms[`${name}Failed`] = above({
      metric: stateMachine.metricFailed(),
      ...atOnce,
      alarmDescription: `${one} failed, and not by a caller's mistake. The failed execution's name is the job's id: read why in jobs/ID.json in the work bucket, and look for that jobId in the worker's log.`,
    });
    alarms[`${name}TimedOut`] = above({
      metric: stateMachine.metricTimedOut(),
      ...atOnce,
      alarmDescription: `${one} outlasted its life, and no worker ended it. Check that Lambda is not throttling the worker, and split the job up or raise uploadLifeDays.`,
    });
  }
  return alarms;
}

/** A row of the dashboard for each kind of job. */
export function jobRows(jobs?: Jobs): IWidget[][] {
  return machinesOf(jobs).map(([name, { stateMachine, worker }]) => [
    graph(name, {
      started: stateMachine.metricStarted(),
      'succeeded, cancelled or refused': stateMachine.metricSucceeded(),
      failed: stateMachine.metricFailed(),
      'timed out': stateMachine.metricTimedOut(),
    }),
    graph(`${name}: time taken`, { longest: stateMachine.metricTime({ statistic: 'max' }) }),
    graph(`${name}: worker`, {
      invoked: worker.metricInvocations(),
      failed: worker.metricErrors(),
      throttled: worker.metricThrottles(),
    }),
  ]);
}
