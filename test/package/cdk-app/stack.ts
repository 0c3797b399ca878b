import * as cdk from 'aws-cdk-lib/core';
import type { Construct } from 'constructs';
import { IngestApi, Jobs, Monitoring, Sweeper, UploadStorage } from 'partwise/cdk';

export class UploadsStack extends cdk.Stack {
  constructor(scope: Construct, id: string, props?: cdk.StackProps) {
    super(scope, id, props);
    const storage = new UploadStorage(this, 'Storage');
    const jobs = new Jobs(this, 'Jobs', { storage });
    const api = new IngestApi(this, 'Ingest', { storage, jobs });
    const sweeper = new Sweeper(this, 'Sweeper', { storage });
    new Monitoring(this, 'Monitoring', { storage, api, sweeper, jobs });
  }
}
