import type { S3Client } from '@aws-sdk/client-s3';

type Agents = Partial<Record<'httpAgent' | 'httpsAgent', { maxSockets?: number }>>;

/** The `maxSockets` of a client's agent. Node's handler tells it after its first request; others never do. */
export function maxSocketsOf({ config }: S3Client): number | undefined {
  const handler = config.requestHandler as { httpHandlerConfigs?(): Agents } | undefined;
  const { httpAgent, httpsAgent } = handler?.httpHandlerConfigs?.() ?? {};
  // The handler makes its agent for plain HTTP only once it has used one.
  return (httpAgent ?? httpsAgent)?.maxSockets;
}
