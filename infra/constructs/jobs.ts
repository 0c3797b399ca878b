import type { Size } from 'aws-cdk-lib';
import { EventField, Rule, RuleTargetInput, Schedule } from 'aws-cdk-lib/aws-events';
import { SfnStateMachine } from 'aws-cdk-lib/aws-events-targets';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import type { RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';
import {
  importEnvironment,
  limitsEnvironment,
  machineVariables,
} from '../../lambdas/job-settings.js';
import { type DatedArchive, DEFAULT_LIMITS } from '../../lib/service/jobs/options.js';
import { checkDatedArchive } from '../../lib/service/jobs/schedule/dated-archive.js';
import { JobMachine } from './job-machine.js';
import type { UploadStorage } from './storage.js';

/** An archive fans out at most this many volumes in one batch. */
const MAX_VOLUME_CONCURRENCY = 1000;

/** Options of {@link Jobs}. */
export interface JobsProps {
  readonly storage: UploadStorage;
  /** Hosts that an import may reach although they are not public, as `HOST` or `HOST:PORT`. */
  readonly allowedHosts?: string[];
  /** The longest import. Default and maximum: 5 TiB. */
  readonly maxImportSize?: Size;
  /** The most volumes of one archive that are written at once, up to 1,000. Default: 10, within `maxWorkers`. */
  readonly volumeConcurrency?: number;
  /**
   * The most workers that run at once, across all jobs, up to 1,000. Further jobs wait.
   * Default: 4, or `volumeConcurrency` if that is set higher.
   */
  readonly maxWorkers?: number;
  /** The most unfinished jobs of one caller, up to 10,000. One more gets 429. Default: 1,000. */
  readonly maxJobsPerCaller?: number;
  /** Whether a scheduled archive may replace an object. The API has its own setting. Default: no. */
  readonly allowReplace?: boolean;
  /** Default: one month. */
  readonly logRetention?: RetentionDays;
}

/** Options of {@link Jobs.scheduleArchive}. */
export interface ScheduledArchiveProps extends DatedArchive {
  /** Default: each night at 02:00 UTC. */
  readonly schedule?: Schedule;
}

/** URL imports and archives, as state machines that outlive any one invocation. */
export class Jobs extends Construct {
  readonly imports: JobMachine;
  readonly archives: JobMachine;
  readonly #apiEnvironment: Record<string, string>;

  constructor(scope: Construct, id: string, props: JobsProps) {
    super(scope, id);
    const { allowedHosts, maxImportSize, maxJobsPerCaller, volumeConcurrency = 1 } = props;
    const isInRange = volumeConcurrency >= 1 && volumeConcurrency <= MAX_VOLUME_CONCURRENCY;
    if (!Number.isInteger(volumeConcurrency) || !isInRange) {
      throw new Error(
        `volumeConcurrency must be a whole number from 1 to ${MAX_VOLUME_CONCURRENCY}.`,
      );
    }
    const { maxWorkers = Math.max(DEFAULT_LIMITS.maxWorkers, volumeConcurrency) } = props;
    const limits = limitsEnvironment({ maxWorkers, maxJobsPerCaller });
    const environment = {
      ...limits,
      ...importEnvironment({ allowedHosts, maxImportBytes: maxImportSize?.toBytes() }),
    };
    this.#apiEnvironment = environment;

    const shared = { ...props, maxWorkers };
    this.imports = new JobMachine(this, 'Import', { ...shared, kind: 'import', environment });
    this.archives = new JobMachine(this, 'Archive', {
      ...shared,
      kind: 'archive',
      environment: limits,
    });
  }

  /** Archives one day's objects on a schedule: by default yesterday's, each night. */
  scheduleArchive(id: string, props: ScheduledArchiveProps): Rule {
    const { schedule = Schedule.cron({ hour: '2', minute: '0' }), ...archive } = props;
    checkDatedArchive(archive);
    const input = RuleTargetInput.fromObject({ scheduled: { archive, time: EventField.time } });
    return new Rule(this, id, {
      description: 'Partwise: starts an archive',
      schedule,
      targets: [new SfnStateMachine(this.archives.stateMachine, { input })],
    });
  }

  /** Lets the API's function start jobs. `IngestApi` calls this for the `jobs` that it is given. */
  connect(handler: LambdaFunction): void {
    const environment = {
      ...this.#apiEnvironment,
      [machineVariables.import]: this.imports.stateMachine.stateMachineArn,
      [machineVariables.archive]: this.archives.stateMachine.stateMachineArn,
    };
    for (const [name, value] of Object.entries(environment)) handler.addEnvironment(name, value);
    for (const { stateMachine } of [this.imports, this.archives]) {
      stateMachine.grantStartExecution(handler);
    }
  }
}
