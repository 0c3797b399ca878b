import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { download, fromFile, upload, verify } from '../../lib/index.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { tempDirectory } from '../support/temp.js';
import { describeStores, isThrowAway, type Store } from './harness/stores.js';
import { install } from './servers/process.js';

const large = seededBytes(17 * MiB + 1);
const sizes = [1000, large.length];

/** Downloads and verifies the object in every way. Gives the name of the checksum that was used. */
async function readBack({ client, bucket }: Store, key: string, bytes: Buffer) {
  const [object, to] = [{ client, bucket, key }, join(tempDirectory(), 'file')];
  const { checked } = await download({ ...object, to, maxMemory: 16 * MiB });
  expect(sha256(readFileSync(to))).toBe(sha256(bytes));
  expect(await verify(fromFile(to), object)).toMatchObject({ compared: 'bytes' });

  const other = Buffer.from(bytes).fill(0, 500, 504);
  await expect(verify(other, object)).rejects.toMatchObject({ code: 'CHECKSUM_MISMATCH' });
  const quickly = (source: Buffer) => verify(source, { ...object, quick: true });
  expect(await quickly(bytes)).toMatchObject({ checked });
  if (checked === 'none') expect(await quickly(other)).toMatchObject({ compared: 'size' });
  else await expect(quickly(other)).rejects.toMatchObject({ code: 'CHECKSUM_MISMATCH' });
  return checked;
}

describeStores((store) => {
  test.each(sizes)('%i bytes that we stored download and verify', async (size) => {
    const [key, bytes] = [store.key(), large.subarray(0, size)];
    await upload(bytes, { client: store.client, bucket: store.bucket, key });
    const checked = await readBack(store, key, bytes);
    if (size < large.length || store.has.checksMultipartDownloads) expect(checked).not.toBe('none');
  });
});

describeStores(
  (store) => {
    const aws = (...flags: string[]) => ['awscli=2.36.47', 'aws', 's3', 'cp', ...flags];
    const tools = [
      ['the AWS CLI', 'crc64nvme', aws()],
      ['the AWS CLI', 'sha256', aws('--checksum-algorithm', 'SHA256')],
      ['the AWS CLI', 'crc32c', aws('--checksum-algorithm', 'CRC32C')],
      [
        's5cmd',
        'md5',
        ['s5cmd=2.3.0', 's5cmd', '--endpoint-url', store.url, 'cp', '--part-size', '6'],
      ],
    ];
    test.each(tools)(
      'what %s stored is checked by %s',
      async (_, checked, [spec, tool, ...args]) => {
        const HOME = tempDirectory();
        for (const size of sizes) {
          const [path, key, bytes] = [join(HOME, 'file'), store.key(), large.subarray(0, size)];
          writeFileSync(path, bytes);
          const operands = [path, `s3://${store.bucket}/${key}`];
          const env = { ...store.env, HOME };
          await promisify(execFile)(install(spec, tool), [...args, ...operands], { env });
          expect(await readBack(store, key, bytes)).toBe(checked);
        }
      },
    );
  },
  (spec) => spec.kind === 'minio' && isThrowAway(spec),
);
