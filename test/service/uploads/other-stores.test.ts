import { expect, test } from 'vitest';
import { MiB, seededBytes, sha256 } from '../../support/data.js';
import { loseReply } from '../../support/faults.js';
import {
  ignoreChecksums,
  refuseChecksums,
  refuseFullObjectChecksum,
} from '../../support/other-stores.js';
import { useS3 } from '../../support/s3.js';
import { deploy } from './support/deployment.js';

const s3 = await useS3();
const bytes = seededBytes(9 * MiB);
const small = bytes.subarray(0, 100);

test.each([
  ['ignores CRCs', ignoreChecksums()],
  ['refuses CRCs', refuseChecksums()],
  ['refuses a CRC of the whole object', refuseFullObjectChecksum()],
])('a tus upload is stored, every part with an MD5, by a store that %s', async (_, quirk) => {
  const { api, data } = await deploy(s3);
  s3.inject({}, quirk);
  const url = await api.create('file', bytes.length);
  for (let offset = 0; offset < bytes.length; offset += 3 * MiB) {
    const chunk = bytes.subarray(offset, offset + 3 * MiB);
    expect((await api.patch(url, offset, chunk)).status).toBe(204);
  }
  const parts = s3.requests('UploadPart').filter((it) => it.status === 200);
  expect(parts.map((it) => 'content-md5' in it.headers)).toEqual([true, true]);
  expect(sha256(await data.read(`${api.prefix}file`))).toBe(sha256(bytes));
});

test('a completion that is answered 200 with nothing but blanks is sent again', async () => {
  const { api, data } = await deploy(s3);
  s3.inject({ operation: 'CompleteMultipartUpload', times: 1 }, async () => ({
    status: 200,
    headers: {},
    body: '   ',
  }));
  expect((await api.post('file', small.length, small)).status).toBe(201);
  expect(s3.requests('CompleteMultipartUpload')).toHaveLength(2);
  expect(await data.read(`${api.prefix}file`)).toEqual(small);
});

test('a completion whose reply is lost is confirmed by HeadObject, and not sent again', async () => {
  const { api, data } = await deploy(s3, { allowReplace: true });
  s3.inject({ operation: 'CompleteMultipartUpload', times: 1 }, loseReply());
  expect((await api.post('file', small.length, small)).status).toBe(201);
  expect(s3.requests('CompleteMultipartUpload')).toHaveLength(1);
  expect(await data.read(`${api.prefix}file`)).toEqual(small);
});
