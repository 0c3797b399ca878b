import { expect, test } from 'vitest';
import { fromObject, upload } from '../../lib/index.js';
import { seededBytes } from '../support/data.js';
import { fail } from '../support/faults.js';
import { failureOf, PART, useUploads } from '../upload/setup.js';

const { s3, options, stores } = await useUploads();
const bytes = seededBytes(3 * PART);
const inWrongRegion = ({ headers }) => !headers.authorization.includes('/eu-west-1/');

const redirect =
  (status, code, headers, elements = '') =>
  async (...args) => {
    const reply = await fail(status, code)(...args);
    const body = `${reply.body}`.replace('</Error>', `${elements}</Error>`);
    return { ...reply, body, headers: { ...reply.headers, ...headers } };
  };
const named = { 'x-amz-bucket-region': 'eu-west-1' };

test.each([
  ['a 301', redirect(301, 'PermanentRedirect', named)],
  ['a 307', redirect(307, 'TemporaryRedirect', named)],
  [
    'the Location of a 307',
    redirect(307, 'TemporaryRedirect', { location: 'https://b.s3-eu-west-1.amazonaws.com/k' }),
  ],
  ['a 400', redirect(400, 'IllegalLocationConstraintException', named)],
  [
    'the body of a 400',
    redirect(400, 'AuthorizationHeaderMalformed', {}, '<Region>eu-west-1</Region>'),
  ],
])('the region is learned once from %s, and no part is sent twice', async (_, fault) => {
  for (const followRegionRedirects of [true, false]) {
    s3.reset();
    const moved = s3.inject({ where: inWrongRegion }, fault);
    const client = s3.createClient({ followRegionRedirects });
    const { key } = await stores(bytes, bytes, { client, retry: { attempts: 1 } });
    expect(s3.requests('UploadPart')).toHaveLength(3);
    await stores(fromObject({ client, bucket: s3.bucket, key }), bytes, { client });
    expect([moved.hits, await client.config.region()]).toEqual([1, 'us-east-1']);
  }
});

test('a single put sends its body afresh to the right region', async () => {
  s3.inject({ where: inWrongRegion }, redirect(301, 'PermanentRedirect', named));
  const content = bytes.subarray(0, PART);
  await stores(content, content, { client: s3.createClient(), retry: { attempts: 1 } });
});

test("without an endpoint of its own, the client goes to the region's host", async () => {
  const hosts = [];
  async function handle({ hostname }) {
    const [statusCode, headers] =
      hosts.push(hostname) === 1 ? [301, named] : [200, { etag: '"e"' }];
    return { response: { statusCode, headers } };
  }
  const client = s3.createClient({
    endpoint: undefined,
    ignoreConfiguredEndpointUrls: true,
    requestHandler: { handle },
  });
  await upload('text', options('key', { client }));
  expect(hosts).toEqual(['s3.us-east-1.amazonaws.com', 's3.eu-west-1.amazonaws.com']);
});

test.each([
  ['names no region', {}],
  ['names a host in place of a region', { 'x-amz-bucket-region': 'example.test/' }],
])('a redirect that %s fails, and asks for the region', async (_, headers) => {
  s3.inject({}, redirect(307, 'TemporaryRedirect', headers));
  const error = await failureOf(upload('text', options(s3.key(), { client: s3.createClient() })));
  expect([error.message, s3.requests().length]).toEqual([expect.stringContaining('region'), 1]);
});

test('redirects that go round in a circle end', async () => {
  let count = 0;
  s3.inject({}, (...args) =>
    redirect(301, 'PermanentRedirect', { 'x-amz-bucket-region': `r-${count++ % 2}` })(...args),
  );
  const error = await failureOf(upload('text', options(s3.key(), { client: s3.createClient() })));
  expect([error.code, count]).toEqual(['STORE_FAILED', 3]);
});
