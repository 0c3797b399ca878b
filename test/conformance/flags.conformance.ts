// The flags that the command shares with `aws s3 cp`, held against the real AWS CLI.
import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { usePartwise } from '../cli/partwise.js';
import { tempDirectory } from '../support/temp.js';
import { describeStores, isThrowAway } from './harness/stores.js';
import { install } from './servers/process.js';

const { run } = await usePartwise();

describeStores(
  (store) => {
    const { AWS_ENDPOINT_URL_S3, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY } = store.env;
    const connection = { AWS_ENDPOINT_URL_S3, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY };

    async function described(key: string) {
      const head = await store.head(key);
      const { ContentType, ContentEncoding, ContentDisposition, CacheControl } = head;
      const metadata = Object.entries(head.Metadata).filter(([it]) => !it.startsWith('partwise'));
      return { ContentType, ContentEncoding, ContentDisposition, CacheControl, metadata };
    }

    test.each([
      ['a.html', '--metadata', String.raw`a=1, b = x y,c="2,d=3",e=4\,f=5,g=YQ==`],
      ['a.json', '--metadata', '{"a":"1,b=2"}', '--acl', 'private'],
      ['a.css.gz', '--content-encoding', 'gzip', '--cache-control', 'public, max-age=60'],
      ['a.pdf', '--content-disposition', 'attachment; filename="a b.pdf"', '--no-progress'],
    ])('%s with %s %s is described as the AWS CLI describes it', async (name, ...flags) => {
      const HOME = tempDirectory();
      const [path, ours, theirs] = [join(HOME, name), store.key(name), store.key(name)];
      const to = (key: string) => [path, `s3://${store.bucket}/${key}`, ...flags];
      writeFileSync(path, 'hello');
      const aws = install('awscli=2.36.47', 'aws');
      await promisify(execFile)(aws, ['s3', 'cp', ...to(theirs)], { env: { ...store.env, HOME } });
      const outcome = await run(['put', ...to(ours), '--content-type', 'auto'], '', connection);
      expect(outcome).toMatchObject({ status: 0, stderr: '' });
      expect(await described(ours)).toEqual(await described(theirs));
    });
  },
  (spec) => spec.kind === 'minio' && isThrowAway(spec),
);
