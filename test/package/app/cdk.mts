import { App, Stack } from 'aws-cdk-lib';
import { IngestApi, Jobs, Monitoring, Sweeper, UploadStorage } from 'partwise/cdk';

const app = new App({ outdir: 'cdk.out' });
const stack = new Stack(app, 'Uploads');

const storage = new UploadStorage(stack, 'Storage');
const jobs = new Jobs(stack, 'Jobs', { storage });
const api = new IngestApi(stack, 'Ingest', { storage, jobs });
const sweeper = new Sweeper(stack, 'Sweeper', { storage });
new Monitoring(stack, 'Monitoring', { storage, api, sweeper, jobs });

app.synth();
