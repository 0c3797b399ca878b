import { devBuckets, type DevStore } from './dev-store.js';

const EXPORTED = [
  'AWS_ENDPOINT_URL_S3',
  'AWS_REGION',
  'AWS_ACCESS_KEY_ID',
  'AWS_SECRET_ACCESS_KEY',
];

/** What `npm run dev` tells a person once it is ready. */
export function banner(api: string, store: DevStore, logFile: string): string {
  return `Partwise is running. Ctrl-C stops it, and uploads resume after a restart.

  Example page  ${api}/
  API           ${api}
  S3 endpoint   ${store.url}
  Bucket        ${devBuckets.dataBucket}
  Log           ${logFile}

  curl -T package.json -H 'Authorization: Bearer me' ${api}/objects/package.json
${howToReach(store)}`;
}

/** Any other store than the embedded one has the user's real keys, which are never printed. */
function howToReach({ embedded, environment }: DevStore): string {
  if (!embedded) return '';
  return `
To use this S3 from the partwise command, the library or the AWS CLI, in another terminal:

  export ${EXPORTED.map((name) => `${name}=${environment[name]}`).join(' ')}
`;
}
