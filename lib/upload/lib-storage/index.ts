export type { BodyDataTypes, Configuration, Options, Progress, ServiceClients } from './types.js';
export { Upload } from './upload.js';
