import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import type { TestS3 } from '../support/s3.js';

/**
 * A client that addresses and signs its requests as for a real store. Its handler notes each host
 * name, and then sends the request to the test bucket on loopback.
 */
export function clientWithHosts(s3: TestS3, config: S3ClientConfig = {}) {
  const { protocol, hostname, port } = new URL(s3.url);
  const hosts = new Set<string>();
  const client = new S3Client({
    region: 'us-east-1',
    ignoreConfiguredEndpointUrls: true,
    requestHandler: {
      handle(request, options) {
        hosts.add(request.hostname);
        const path = `/${s3.bucket}${request.path}`;
        const local = { ...request, protocol, hostname, port: Number(port), path };
        return s3.client.config.requestHandler.handle(local, options);
      },
    },
    ...config,
  });
  return { client, hosts };
}
