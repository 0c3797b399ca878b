// Both handlers with a real S3Client, whose requests go to the embedded S3's operations in memory.
import { Readable } from 'node:stream';
import { S3Client } from '@aws-sdk/client-s3';
import type { S3Request } from '../../../../dev/s3/http/request.js';
import { bytesOf, MemoryS3, requestOf, type Response } from '../../../simulation/http/store.js';
import { deploy } from './deployment.js';

type Intercept = (request: S3Request, proceed: () => Promise<Response>) => Promise<Response>;

/** `intercept` gets the handlers' requests, and not the test's own. */
export function deployInMemory(intercept: Intercept, settings = {}) {
  const memory = new MemoryS3([], () => {});
  function clientWith(around: Intercept) {
    async function handle({ method, path, query, headers, body }) {
      const url = `${path}?${new URLSearchParams(query)}`;
      const request = requestOf(method, url, headers, await bytesOf(body));
      const reply = await around(request, () => memory.answer(request));
      return { response: { ...reply, body: Readable.from([reply.body], { objectMode: false }) } };
    }
    return new S3Client({
      endpoint: 'https://127.0.0.1:9',
      region: 'us-east-1',
      forcePathStyle: true,
      credentials: { accessKeyId: 'test-access-key', secretAccessKey: 'test-secret-key' },
      requestHandler: { handle },
    });
  }
  const observer = clientWith((_, proceed) => proceed());
  return deploy({ client: clientWith(intercept), observer }, settings);
}
