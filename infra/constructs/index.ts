// The public surface of `partwise/cdk`.
export type { BeforeUploadEvent, BeforeUploadResult } from '../../lib/protocol/before-upload.js';
export type { Identity } from './identity.js';
export { IngestApi, type IngestApiProps, type ObjectFinishedProps } from './ingest-api.js';
export { Jobs, type JobsProps, type ScheduledArchiveProps } from './jobs.js';
export { Monitoring, type MonitoringProps } from './monitoring/monitoring.js';
export { UploadStorage, type UploadStorageProps } from './storage.js';
export { Sweeper, type SweeperProps } from './sweeper.js';
