import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { archive, extract, fromObject, s3Checkpoint, upload } from '../../../lib/index.js';
import { parseAddress } from '../../../lib/s3/address.js';
import { seededBytes } from '../../support/data.js';
import { fail } from '../../support/faults.js';
import { ignoreConditions } from '../../support/other-stores.js';
import { failureOf, PART, useUploads } from '../../upload/setup.js';
import { clientWithHosts } from '../hosts.js';

const { s3, options, stores, fails } = await useUploads();
const bytes = seededBytes(PART + 1);

const POINT = 'arn:aws:s3:eu-west-1:123456789012:accesspoint/point';
const POINT_HOST = 'point-123456789012.s3-accesspoint.eu-west-1.amazonaws.com';
const OUTPOST = 'arn:aws:s3-outposts:eu-west-1:123456789012:outpost/op-0123/accesspoint/point';
const OUTPOST_HOST = 'point-123456789012.op-0123.s3-outposts.eu-west-1.amazonaws.com';
const MULTI_REGION = 'arn:aws:s3::123456789012:accesspoint/mfzwi23gnjvgw.mrap';
const withColons = (arn: string) => arn.replaceAll('/', ':');

test.each([
  ...[POINT, OUTPOST, MULTI_REGION].flatMap((it) => [it, withColons(it)]),
  'arn:aws-cn:s3:cn-north-1:123456789012:accesspoint:accesspoint',
  'arn:aws:s3-object-lambda:eu-west-1:123456789012:accesspoint/point',
])('an address is split after %s', (bucket) => {
  expect(parseAddress(`s3://${bucket}`)).toEqual({ bucket, key: '' });
  const key = 'accesspoint/a:b/';
  expect(parseAddress(`s3://${bucket}/${key}`)).toEqual({ bucket, key });
});

test.each([
  [POINT, POINT_HOST],
  [withColons(POINT), POINT_HOST],
  [OUTPOST, OUTPOST_HOST],
])('every path reaches %s, from a client of another region', async (bucket, host) => {
  const { client, hosts } = clientWithHosts(s3);
  const place = { client, bucket };
  const checkpoint = s3Checkpoint({ ...place, key: s3.key() });
  const { key, location } = await stores(bytes, bytes, { ...place, checkpoint });
  await stores(fromObject({ ...place, key }), bytes, place);

  const prefix = s3.key('');
  for (const name of ['a', 'b']) await s3.write(prefix + name, name);
  const manifest = s3.key('list.txt');
  await s3.write(manifest, `s3://${bucket}/${prefix}a\ns3://${bucket}/${prefix}b\n`);
  for (const more of [{}, { manifest: `s3://${bucket}/${manifest}` }]) {
    const target = { ...place, key: s3.key('out.tar') };
    const work = { bucket, prefix: s3.key('') };
    await archive({ ...target, source: { bucket, prefix, ...more }, work });
    expect(await text(await extract({ ...target, member: 'b' }))).toBe('b');
  }

  expect([location, [...hosts]]).toEqual([`https://${host}/${key}`, [host]]);
  const isElsewhere = ({ headers }) => !headers.authorization.includes('/eu-west-1/');
  expect(s3.requests({ where: isElsewhere })).toEqual([]);
});

test('a reply cannot move an ARN to another region', async () => {
  const refusal = s3.inject('PutObject', async (...args) => {
    const reply = await fail(400, 'InvalidArgument')(...args);
    return { ...reply, headers: { 'x-amz-bucket-region': 'us-west-2' } };
  });
  await fails('text', { client: clientWithHosts(s3).client, bucket: POINT });
  expect(refusal.hits).toBe(1);
});

test('an Outpost is not trusted to enforce ifNotExists', async () => {
  s3.inject({}, ignoreConditions());
  const key = s3.key();
  await s3.write(key, 'theirs');
  const more = { client: clientWithHosts(s3).client, bucket: OUTPOST, ifNotExists: true };
  expect((await failureOf(upload('ours', options(key, more)))).code).toBe('ALREADY_EXISTS');
  expect(`${await s3.read(key)}`).toBe('theirs');
});

test.each([
  [POINT, { forcePathStyle: true }, /without forcePathStyle/],
  [POINT, { useArnRegion: false }, /region from ARN.*UseArnRegion/],
  [MULTI_REGION, {}, /@aws-sdk\/signature-v4a.*the command cannot/],
])('%s with %o fails at once, and names the cure', async (bucket, config, cure) => {
  const error = await fails('text', { client: clientWithHosts(s3, config).client, bucket });
  expect(error.message).toMatch(cure);
  expect(error.message).not.toMatch(/Gave up/);
  expect(s3.requests()).toEqual([]);
});
