import { CreateMultipartUploadCommand } from '@aws-sdk/client-s3';
import { beforeEach, expect, test } from 'vitest';
import { parseRequest } from '../../dev/s3/http/request.js';
import { DIRECTORY_BUCKET, directoryBucket } from '../s3/bucket-types/directory-bucket.js';
import { usePartwise } from './partwise.js';

const { s3, run } = await usePartwise();

// The SDK puts such a bucket's name before the endpoint's, so every name resolves to loopback.
const preload = `import dns from 'node:dns';
    const { lookup } = dns;
    dns.lookup = (_, ...rest) => lookup('127.0.0.1', ...rest);`;
const env = {
  NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(preload)}`,
  AWS_ENDPOINT_URL_S3: s3.url.replace('127.0.0.1', 'localhost'),
};

beforeEach(() => {
  s3.inject({}, (request, proceed) => {
    const { method, target, headers } = request;
    if (!headers.host?.includes('.localhost')) return proceed();
    const url = `/${s3.bucket}${target}`;
    const { operation, bucket, key } = parseRequest({ method, url, headers } as never);
    Object.assign(request, { operation, bucket, key });
    return proceed();
  });
});

test('put takes the ARN of an access point as the AWS CLI does, with an endpoint too', async () => {
  const [from, to] = [s3.key(), s3.key()];
  await s3.write(from, 'text');

  const arn = 'arn:aws:s3:eu-west-1:123456789012:accesspoint/point';
  const result = await run(['put', `s3://${s3.bucket}/${from}`, `s3://${arn}/${to}`], '', env);
  expect(result).toMatchObject({ status: 0 });
  expect(`${await s3.read(to)}`).toBe('text');
});

test("an ARN that is no access point's is a usage error", async () => {
  const { status, stderr } = await run(['uploads', 's3://arn:aws:s3:::bucket/key']);
  expect([status, stderr]).toEqual([2, expect.stringMatching(/ARN of an access point/)]);
});

test('uploads and abort take any prefix or key in a directory bucket', async () => {
  s3.inject({}, directoryBucket());
  const root = s3.key('');
  for (const name of ['a', 'ab', 'b']) {
    await s3.observer.send(
      new CreateMultipartUploadCommand({ Bucket: s3.bucket, Key: root + name }),
    );
  }
  const address = `s3://${DIRECTORY_BUCKET}/${root}a`;

  const { stdout } = await run(['uploads', address], '', env);
  expect(stdout.match(/(?<=\/)\w+$/gm)).toEqual(['a', 'ab']);
  expect(await run(['abort', address, '--older-than', '0s'], '', env)).toMatchObject({ status: 0 });
  expect((await s3.openUploads(root)).map((it) => it.Key)).toEqual([`${root}b`]);
});
