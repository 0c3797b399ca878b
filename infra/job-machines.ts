// The jobs' state machines, in the States Language. The CDK deploys these definitions, and
// `npm run dev` interprets them. The workers decide; a machine loops, waits, retries and fans out.
import type { Invocation } from '../lib/service/jobs/invocation.js';
import type { JobKind } from '../lib/service/jobs/options.js';
import { type FunctionName, functions } from './functions.js';

/** The function behind each kind of job. */
export const workerNames = {
  import: 'import-url',
  archive: 'archive',
} as const satisfies Record<JobKind, FunctionName>;

/** How an execution can end without having cleaned up. Its worker is then told so. */
export const badEndings = ['FAILED', 'TIMED_OUT', 'ABORTED'] as const;

const DEFAULT_VOLUME_CONCURRENCY = 10;

/** Tells the worker which answers this definition understands. */
const REVISION: Invocation['revision'] = 2;

/** The worker fails a job that has expired. The machine's timeout is this much later, to let it. */
const OVERTIME_SECONDS = 3600;
/** A task's timeout exceeds its function's, so that a retry never overlaps the previous attempt. */
const TASK_MARGIN_SECONDS = 60;

const backOff = { IntervalSeconds: 2, BackoffRate: 2, JitterStrategy: 'FULL' };
const RETRY = [
  // Waiting for Lambda's quota is no failure of the job's.
  { ErrorEquals: ['Lambda.TooManyRequestsException'], MaxAttempts: 30, MaxDelaySeconds: 300 },
  { ErrorEquals: ['States.ALL'], MaxAttempts: 6, MaxDelaySeconds: 60 },
].map((retrier) => ({ ...retrier, ...backOff }));

export interface MachineOptions {
  workerArn: string;
  lifeSeconds: number;
  /** The most volumes of one archive that are written at once. */
  volumeConcurrency?: number | undefined;
  /** The deployment's bound on workers. More volumes than this would only wait. */
  maxWorkers: number;
}

type States = Record<string, object>;

/** The definition of one kind of job. */
export function machineDefinition(kind: JobKind, options: MachineOptions): object {
  const { volumeConcurrency = DEFAULT_VOLUME_CONCURRENCY, maxWorkers } = options;
  const fansOut = kind === 'archive';
  const task = {
    Type: 'Task',
    Resource: options.workerArn,
    TimeoutSeconds: functions[workerNames[kind]].timeoutSeconds + TASK_MARGIN_SECONDS,
    Retry: RETRY,
  };
  return {
    Comment: `Partwise: one ${kind}`,
    TimeoutSeconds: options.lifeSeconds + OVERTIME_SECONDS,
    StartAt: 'Name the job',
    States: {
      'Name the job': {
        Type: 'Pass',
        InputPath: '$$.Execution.Name',
        ResultPath: '$.id',
        Next: 'Name the revision',
      },
      'Name the revision': {
        Type: 'Pass',
        Result: REVISION,
        ResultPath: '$.revision',
        Next: 'Work on the job',
      },
      ...loop('job', task, {
        ...(fansOut && { 'fan-out': 'Volumes' }),
        succeeded: 'Succeeded',
        cancelled: 'Cancelled',
        refused: 'Refused',
        failed: 'Failed',
      }),
      ...(fansOut && { Volumes: volumesMap(task, Math.min(volumeConcurrency, maxWorkers)) }),
      Succeeded: { Type: 'Succeed' },
      Cancelled: { Type: 'Succeed' },
      // The job failed by its caller's mistake, which must raise no alarm.
      Refused: { Type: 'Succeed' },
      Failed: { Type: 'Fail', Error: 'JobFailed', Cause: "The job's record says why." },
    },
  };
}

/** Calls the worker until it names one of `exits`. Out of retries, it tells the worker so. */
function loop(subject: string, task: object, exits: Record<string, string>): States {
  const work = `Work on the ${subject}`;
  const giveUp = `Give up the ${subject}`;
  const wait = `Wait for a slot for the ${subject}`;
  const choose = `What next for the ${subject}?`;
  return {
    [work]: {
      ...task,
      Catch: [{ ErrorEquals: ['States.ALL'], ResultPath: '$.error', Next: giveUp }],
      Next: choose,
    },
    [giveUp]: { ...task, Next: choose },
    [wait]: { Type: 'Wait', SecondsPath: '$.waitSeconds', Next: work },
    [choose]: {
      Type: 'Choice',
      Choices: Object.entries({ continue: work, wait, ...exits }).map(([answer, Next]) => ({
        Variable: '$.next',
        StringEquals: answer,
        Next,
      })),
    },
  };
}

/**
 * Each volume is an execution with a history of its own. One that fails says so in the job's record
 * and succeeds, so that the Map is over only when none of its workers is running.
 */
function volumesMap(task: object, concurrency: number): object {
  return {
    Type: 'Map',
    ItemsPath: '$.volumes',
    ItemSelector: { 'id.$': '$.id', 'volume.$': '$$.Map.Item.Value', revision: REVISION },
    MaxConcurrency: concurrency,
    ItemProcessor: {
      ProcessorConfig: { Mode: 'DISTRIBUTED', ExecutionType: 'STANDARD' },
      StartAt: 'Work on the volume',
      States: {
        ...loop('volume', task, { done: 'Volume ended' }),
        'Volume ended': { Type: 'Succeed', OutputPath: '$.volume' },
      },
    },
    ResultPath: null,
    Next: 'Work on the job',
  };
}
