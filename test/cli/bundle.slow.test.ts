// The command carries the SDK, and loads most credential providers from files of their own.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { createCertificate } from '../support/network/certificate.js';
import { startForwardProxy } from '../support/network/forward-proxy.js';
import { startJob, usePartwise } from './partwise.js';

const { s3, run, at, directory } = await usePartwise();
const later = new Date(Date.now() + 3_600_000);
const keys = (AccessKeyId) => ({ AccessKeyId, SecretAccessKey: 'secret', Expiration: later });

/** STS, SSO and a container's credential endpoint. */
async function issue(request, response) {
  const action = new URLSearchParams((await request.toArray()).join('')).get('Action');
  const fields = Object.entries({ ...keys(`of-${action}`), Expiration: later.toISOString() })
    .map(([name, value]) => `<${name}>${value}</${name}>`)
    .join('');
  const sso = {
    accessKeyId: 'of-sso',
    secretAccessKey: 's',
    sessionToken: 't',
    expiration: +later,
  };
  const result = `<${action}Result><Credentials>${fields}</Credentials></${action}Result>`;
  response.end(
    action
      ? `<${action}Response>${result}</${action}Response>`
      : JSON.stringify({ ...keys('of-container'), Token: 't', roleCredentials: sso }),
  );
}
const certificate = await createCertificate();
const [issuer, privateIssuer] = [createServer(issue), createTlsServer(certificate, issue)];
for (const server of [issuer, privateIssuer]) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterAll(() => void server.close());
}
const issuerUrl = `http://127.0.0.1:${issuer.address().port}`;

const role = 'role_arn = arn:aws:iam::123456789012:role/backup';
const token = join(directory, 'token');
writeFileSync(token, JSON.stringify({ Version: 1, ...keys('of-process') }));

const FROM_A_SERVICE = [
  ['AssumeRoleWithWebIdentity', `${role}\nweb_identity_token_file = ${token}`],
  [
    'AssumeRole',
    `${role}\nsource_profile = base\n[profile base]\naws_access_key_id = a\naws_secret_access_key = b`,
  ],
  [
    'sso',
    'sso_session = work\nsso_account_id = 1\nsso_role_name = backup\n' +
      `[sso-session work]\nsso_region = us-east-1\nsso_start_url = ${issuerUrl}`,
  ],
];

test.each([
  ...FROM_A_SERVICE,
  ['process', `credential_process = cat ${token}`],
  ['container', '', { AWS_CONTAINER_CREDENTIALS_FULL_URI: issuerUrl }],
])('the command signs with credentials from %s', (name, profile, env = {}) =>
  expectSignedBy(name, profile, env),
);

test.each(FROM_A_SERVICE)('%s uses the proxy and the CA bundle', async (name, profile) => {
  const proxy = await startForwardProxy();
  const host = `127.0.0.1:${privateIssuer.address().port}`;
  writeFileSync(join(directory, 'ca.pem'), certificate.cert);
  await expectSignedBy(name, profile, {
    AWS_ENDPOINT_URL_STS: `https://${host}`,
    AWS_ENDPOINT_URL_SSO: `https://${host}`,
    AWS_CA_BUNDLE: join(directory, 'ca.pem'),
    HTTPS_PROXY: proxy.url,
  });
  expect(proxy.seen).toEqual([`CONNECT ${host}`]);
});

async function expectSignedBy(name, profile, env) {
  const home = mkdtempSync(join(directory, 'home-'));
  const cache = join(home, '.aws/sso/cache');
  mkdirSync(cache, { recursive: true });
  const session = `${createHash('sha1').update('work').digest('hex')}.json`;
  writeFileSync(join(cache, session), JSON.stringify({ accessToken: 't', expiresAt: later }));
  writeFileSync(join(home, 'config'), `[default]\n${profile}\n`);

  const key = s3.key();
  const outcome = await run(['put', at(key)], 'data', {
    HOME: home,
    AWS_CONFIG_FILE: join(home, 'config'),
    AWS_ACCESS_KEY_ID: undefined,
    AWS_SECRET_ACCESS_KEY: undefined,
    AWS_ENDPOINT_URL_STS: issuerUrl,
    AWS_ENDPOINT_URL_SSO: issuerUrl,
    ...env,
  });
  expect(outcome).toMatchObject({ status: 0, stderr: '' });
  expect(s3.requests('PutObject')[0].headers.authorization).toContain(`=of-${name}/`);
  expect(String(await s3.read(key))).toBe('data');
}

test('every file that the SDK may ask for loads, with no package installed', async () => {
  const folder = join(directory, 'cli/sdk');
  const files = readdirSync(folder).map((file) => join(folder, file));
  expect(files.join()).toContain('credential-provider-imds');
  const script = `for (const file of ${JSON.stringify(files)}) import(file)`;
  const { done } = startJob(process.execPath, ['-e', script], s3.env);
  expect(await done).toMatchObject({ status: 0, stderr: '' });
});

test('the licences of the bundled packages come with it', () => {
  const notices = readFileSync(join(directory, 'cli/THIRD-PARTY-LICENSES.txt'), 'utf8');
  for (const name of ['@aws-sdk/client-s3', '@aws-sdk/credential-provider-sso', 'commander']) {
    expect(notices).toContain(`${name} `);
    expect(notices).toContain(readFileSync(`node_modules/${name}/LICENSE`, 'utf8').trimEnd());
  }
});
