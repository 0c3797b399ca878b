/** One route of the HTTP API. `path` is in API Gateway's syntax. */
export interface Route {
  readonly method: 'OPTIONS' | 'POST' | 'HEAD' | 'PATCH' | 'DELETE' | 'GET' | 'PUT';
  readonly path: string;
  /** The gateway calls no authorizer. */
  readonly anonymous?: true;
}

/**
 * The one route table, for the CDK construct, the local gateway and the handler. A new route needs:
 * - an `Action` under `METHOD path` in lambdas/ingest/, with its logic in lib/service/;
 * - a schema in schemas.ts if it takes JSON, and any new S3 action in infra/constructs/permissions.ts;
 * - a request in test/infra/tour.ts and in test/lambdas/failures.test.ts;
 * - an entry in docs/service/openapi.yaml and http-api.md.
 */
export const routes: readonly Route[] = [
  { method: 'OPTIONS', path: '/uploads', anonymous: true },
  { method: 'POST', path: '/uploads' },
  { method: 'HEAD', path: '/uploads/{id}' },
  { method: 'PATCH', path: '/uploads/{id}' },
  { method: 'DELETE', path: '/uploads/{id}' },
  { method: 'POST', path: '/uploads/{id}' },
  { method: 'GET', path: '/uploads/{id}' },
  { method: 'PUT', path: '/objects/{key+}' },
  { method: 'GET', path: '/objects/{key+}' },
  { method: 'DELETE', path: '/objects/{key+}' },
  { method: 'GET', path: '/objects' },
  { method: 'POST', path: '/transfers' },
  { method: 'GET', path: '/transfers/{id}' },
  { method: 'POST', path: '/transfers/{id}/parts' },
  { method: 'POST', path: '/transfers/{id}/complete' },
  { method: 'POST', path: '/transfers/{id}/verify' },
  { method: 'DELETE', path: '/transfers/{id}' },
  { method: 'GET', path: '/s3/params' },
  { method: 'POST', path: '/s3/multipart' },
  { method: 'GET', path: '/s3/multipart/{id}' },
  { method: 'GET', path: '/s3/multipart/{id}/{partNumber}' },
  { method: 'POST', path: '/s3/multipart/{id}/complete' },
  { method: 'DELETE', path: '/s3/multipart/{id}' },
  { method: 'POST', path: '/imports' },
  { method: 'POST', path: '/archives' },
  { method: 'GET', path: '/jobs/{id}' },
  { method: 'DELETE', path: '/jobs/{id}' },
];

/** Request headers that a page on another origin may send. */
export const corsAllowedHeaders: readonly string[] = [
  'authorization',
  'content-md5',
  'content-type',
  'tus-resumable',
  'upload-checksum',
  'upload-defer-length',
  'upload-length',
  'upload-metadata',
  'upload-offset',
  'x-amz-content-sha256',
  'x-amz-date',
  'x-amz-security-token',
  'x-http-method-override',
  'x-request-id',
  'x-requested-with',
];

/** Reply headers that a page on another origin may read. */
export const corsExposedHeaders: readonly string[] = [
  'location',
  'retry-after',
  'tus-checksum-algorithm',
  'tus-extension',
  'tus-max-size',
  'tus-resumable',
  'tus-version',
  'upload-defer-length',
  'upload-expires',
  'upload-length',
  'upload-metadata',
  'upload-offset',
];
