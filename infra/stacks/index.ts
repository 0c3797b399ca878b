import { Validations, type App } from 'aws-cdk-lib';
import { AwsSolutionsChecks } from 'cdk-nag';
import { BeforeUploadStack } from './before-upload.js';
import { readConfig } from './config.js';
import { IngestionStack } from './ingestion.js';
import { JobsStack } from './jobs.js';
import { MonitoringStack } from './monitoring.js';
import { StorageStack } from './storage.js';

/** Adds the stacks, as the app's context describes them, and checks them with cdk-nag. */
export function addStacks(app: App): void {
  const config = readConfig(app.node.getAllContext());
  const { storage } = new StorageStack(app, config);
  const beforeUpload = config.beforeUpload
    ? new BeforeUploadStack(app, config, storage).function
    : undefined;
  const { jobs } = new JobsStack(app, config, storage);
  const { api, sweeper } = new IngestionStack(app, config, { storage, jobs, beforeUpload });
  new MonitoringStack(app, config, { storage, api, sweeper, jobs });
  Validations.of(app).addPlugins(new AwsSolutionsChecks(app));
}
