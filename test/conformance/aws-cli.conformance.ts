// Each set-up is given to the real AWS CLI and to the command, and both must send the same request.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { proxyFor } from '../../lib/cli/network/proxy-variables.js';
import { startJob, usePartwise } from '../cli/partwise.js';
import { createCertificate } from '../support/network/certificate.js';
import { answer200 } from '../support/faults.js';
import { startForwardProxy } from '../support/network/forward-proxy.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';
import { install } from './servers/process.js';

const aws = install('awscli=2.36.47', 'aws');
const { s3, at, directory } = await usePartwise();
const secure = await useS3({ tls: true });
const [data, otherCa] = [join(directory, 'data'), join(directory, 'other.pem')];
writeFileSync(data, 'data');
writeFileSync(otherCa, (await createCertificate('other.test')).cert);

const profile = (name, more = '') =>
  `[profile ${name}]\naws_access_key_id = key-${name}\naws_secret_access_key = s\nregion = region-${name}\n${more}\n`;
const profiles = profile('a') + profile('b');
const noKeys = { AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined };
const overTls = { AWS_ENDPOINT_URL: secure.url };
const [plainHost, secureHost] = [s3, secure].map((it) => new URL(it.url).host);
// A name that only the test's proxy has to resolve.
const named = s3.url.replace('127.0.0.1', 'localhost');
const style = (name) => `[default]\ns3 =\n  addressing_style = ${name}`;
const FAILS = { failed: true };

/** In `env`, PROXY stands for the address of a proxy. */
const CASES: Record<string, [{ env?: object; config?: string; flags?: string[] }, object]> = {
  'AWS_DEFAULT_REGION beats the config': [
    { env: { AWS_DEFAULT_REGION: 'eu-west-2' }, config: '[default]\nregion = eu-west-3' },
    { region: 'eu-west-2' },
  ],
  'AWS_REGION beats AWS_DEFAULT_REGION': [
    { env: { AWS_REGION: 'eu-west-1', AWS_DEFAULT_REGION: 'eu-west-2' } },
    { region: 'eu-west-1' },
  ],
  'AWS_DEFAULT_PROFILE names a profile': [
    { env: { ...noKeys, AWS_DEFAULT_PROFILE: 'b' }, config: profiles },
    { accessKey: 'key-b', region: 'region-b' },
  ],
  'AWS_PROFILE beats AWS_DEFAULT_PROFILE': [
    { env: { ...noKeys, AWS_PROFILE: 'a', AWS_DEFAULT_PROFILE: 'b' }, config: profiles },
    { accessKey: 'key-a' },
  ],
  'keys in the environment beat those of AWS_PROFILE, whose other settings apply': [
    { env: { AWS_PROFILE: 'a', AWS_SESSION_TOKEN: 'token' }, config: profiles },
    { accessKey: 'test-access-key', token: 'token', region: 'region-a' },
  ],
  'keys do not make up for a profile that does not exist': [{ env: { AWS_PROFILE: 'c' } }, FAILS],
  '--profile beats keys and AWS_PROFILE, and brings its endpoint_url and ca_bundle': [
    {
      flags: ['--profile', 'b'],
      env: { AWS_PROFILE: 'a', AWS_ENDPOINT_URL: undefined },
      config:
        profile('a', `endpoint_url = ${s3.url}`) +
        profile('b', `endpoint_url = ${secure.url}\nca_bundle = ${secure.caFile}`),
    },
    { accessKey: 'key-b', host: secureHost },
  ],
  'AWS_CA_BUNDLE beats ca_bundle': [
    {
      env: { ...overTls, AWS_CA_BUNDLE: secure.caFile },
      config: `[default]\nca_bundle = ${otherCa}`,
    },
    { host: secureHost },
  ],
  '--ca-bundle beats AWS_CA_BUNDLE': [
    { env: { ...overTls, AWS_CA_BUNDLE: otherCa }, flags: ['--ca-bundle', secure.caFile!] },
    { host: secureHost },
  ],
  'a bundle is all that is trusted': [
    { env: { ...overTls, AWS_CA_BUNDLE: otherCa, NODE_EXTRA_CA_CERTS: secure.caFile } },
    FAILS,
  ],
  'a missing bundle does not matter without TLS': [
    { env: { AWS_CA_BUNDLE: join(directory, 'none') } },
    { host: plainHost },
  ],
  'HTTPS_PROXY leads to a private store, and needs no scheme': [
    { env: { ...overTls, AWS_CA_BUNDLE: secure.caFile, HTTPS_PROXY: 'ada:p%40ss@PROXY' } },
    { proxied: [`CONNECT ${secureHost}`] },
  ],
  'HTTP_PROXY is asked for the whole URL': [
    { env: { HTTP_PROXY: 'http://ada:p%40ss@PROXY', AWS_ENDPOINT_URL: named } },
    { proxied: [`PUT ${named}/${s3.bucket}/key`] },
  ],
  'NO_PROXY exempts a host': [
    { env: { HTTP_PROXY: 'http://PROXY', NO_PROXY: 'a.test, 127.0.0.1' } },
    { proxied: [] },
  ],
  'addressing_style = virtual puts the bucket in the host name': [
    { env: { http_proxy: 'ada:p%40ss@PROXY', AWS_ENDPOINT_URL: named }, config: style('virtual') },
    { proxied: [`PUT ${named.replace('//', `//${s3.bucket}.`)}/key`] },
  ],
};

const TOOLS = { aws: [aws, 's3', 'cp'], partwise: [join(directory, 'cli.js'), 'put'] };

/** Uploads with one tool, and tells what the proxy and the stores saw. */
async function upload([file, ...args], { env = {}, config = '', flags = [] }) {
  const proxy = await startForwardProxy({ login: 'ada:p@ss' });
  // The embedded store knows only path style.
  const where = ({ headers }) => headers.host.startsWith(s3.bucket);
  s3.inject({ where }, answer200('', { etag: '"etag"' }));
  const home = tempDirectory();
  writeFileSync(join(home, 'config'), config);
  const given = Object.entries(env).map(([name, it]) => [name, it?.replace('PROXY', proxy.host)]);
  const { status } = await startJob(file, [...args, data, at('key'), ...flags], {
    ...s3.env,
    HOME: home,
    AWS_CONFIG_FILE: join(home, 'config'),
    AWS_REGION: undefined,
    AWS_ENDPOINT_URL_S3: undefined,
    AWS_MAX_ATTEMPTS: '1',
    // The embedded store lacks the AWS CLI's default checksum, CRC64NVME.
    AWS_REQUEST_CHECKSUM_CALCULATION: 'when_required',
    ...Object.fromEntries(given),
  }).done;
  const { headers } = [...s3.requests(), ...secure.requests()][0] ?? {};
  for (const store of [s3, secure]) store.reset();
  const [, accessKey, region] = /=([^/]+)\/\d+\/([^/]+)/.exec(headers?.authorization ?? '') ?? [];
  return {
    failed: status !== 0,
    accessKey,
    region,
    token: headers?.['x-amz-security-token'],
    host: headers?.host,
    proxied: proxy.seen.map((it) => it.replace(/\?.*/, '')),
  };
}

test.each(Object.entries(CASES))('%s', async (_, [setUp, expected]) => {
  const theirs = await upload(TOOLS.aws, setUp);
  expect(theirs).toMatchObject({ failed: false, ...expected });
  expect(await upload(TOOLS.partwise, setUp)).toEqual(theirs);
});

test('the proxy variables are read as the AWS CLI reads them', () => {
  const proxy = 'http://proxy.test:3128';
  const both = { HTTP_PROXY: proxy, HTTPS_PROXY: 'secure.test:3129' };
  const exemptions = [
    '*',
    'a.test,*',
    'a.test',
    '.a.test',
    '*.a.test',
    ' x , A.TEST ,',
    'a.test:9000',
  ];
  const environments = [
    ...[...exemptions, '10.0.0.0/8', '10.1.2.3', '[::1]', '::1', 'x a.test'].map((NO_PROXY) => ({
      ...both,
      NO_PROXY,
    })),
    { HTTP_PROXY: proxy },
    { https_proxy: '//proxy.test:3128' },
    { ALL_PROXY: proxy },
    { ...both, http_proxy: 'https://lower.test', https_proxy: '' },
    { ...both, NO_PROXY: '*', no_proxy: 'a.test' },
    { ...both, REQUEST_METHOD: 'GET' },
  ];
  const hosts = ['a.test', 'b.a.test', 'ba.test', 'b.a.test:9000', '10.1.2.3:9000', '[::1]:9000'];
  const urls = hosts.flatMap((host) => [`http://${host}`, `https://${host}`]);
  // Its own functions, which make no request.
  const script = `
import json, os, sys
from awscli.botocore.httpsession import ProxyConfiguration
from awscli.botocore.utils import get_environ_proxies
environments, urls = json.load(sys.stdin)
for environment in environments:
    os.environ.clear()
    os.environ.update(environment)
    print(json.dumps([ProxyConfiguration(get_environ_proxies(it)).proxy_url_for(it) for it in urls]))`;
  const input = JSON.stringify([environments, urls]);
  const printed = execFileSync(join(dirname(aws), 'python'), ['-c', script], { input, env: {} });
  const theirs = String(printed).trim().split('\n');
  for (const [n, env] of environments.entries()) {
    const ours = urls.map((url) => proxyFor(new URL(url), env)?.url.origin ?? null);
    expect(ours, JSON.stringify(env)).toEqual(JSON.parse(theirs[n]));
  }
});
