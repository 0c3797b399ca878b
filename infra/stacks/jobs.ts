import { Size, Stack } from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import { Jobs, type UploadStorage } from '../constructs/index.js';
import type { Config } from './config.js';

/** The state machines for imports and archives, and their workers. */
export class JobsStack extends Stack {
  readonly jobs: Jobs;

  constructor(scope: Construct, config: Config, storage: UploadStorage) {
    super(scope, `${config.name}Jobs`, { description: 'Partwise: imports and archives' });
    const { maxImportGiB, nightlyPrefix: prefix, nightlyKey: key } = config;

    this.jobs = new Jobs(this, 'Jobs', {
      storage,
      allowedHosts: config.importHosts,
      maxImportSize: maxImportGiB ? Size.gibibytes(maxImportGiB) : undefined,
      volumeConcurrency: config.volumeConcurrency,
      maxWorkers: config.maxJobWorkers,
      maxJobsPerCaller: config.maxJobsPerCaller,
      allowReplace: config.allowReplace,
      logRetention: config.logRetentionDays,
    });
    if (key) this.jobs.scheduleArchive('Nightly', { prefix: prefix || undefined, key });
  }
}
