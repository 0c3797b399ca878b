// Proxies and CA bundles. test/conformance/aws-cli.conformance.ts holds their settings against the AWS CLI.
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { proxyFor } from '../../lib/cli/network/proxy-variables.js';
import { serveApi } from '../client/harness.js';
import { serve } from '../sources/url-server.js';
import { createCertificate } from '../support/network/certificate.js';
import { MiB, seededBytes, sha256 } from '../support/data.js';
import { fail } from '../support/faults.js';
import { startForwardProxy } from '../support/network/forward-proxy.js';
import { useS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';
import { usePartwise } from './partwise.js';

const [{ s3, at, run }, secure, certificate] = await Promise.all([
  usePartwise(),
  useS3({ tls: true }),
  createCertificate('other.test'),
]);
const bytes = seededBytes(11 * MiB);
const privateStore = { AWS_ENDPOINT_URL_S3: secure.url, AWS_CA_BUNDLE: secure.caFile };
const hostOf = (url) => new URL(url).host;
const done = { status: 0, stderr: '' };

function fileOf(content) {
  const path = join(tempDirectory(), 'file');
  writeFileSync(path, content);
  return path;
}

test('every subcommand reaches a private store through a proxy that wants a password', async () => {
  const proxy = await startForwardProxy({ login: 'ada:p@ss/%' });
  const env = { ...privateStore, HTTPS_PROXY: `http://ada:p%40ss%2F%@${proxy.host}` };
  const [file, folder] = [fileOf(bytes), secure.key('in')];
  const [object, tar] = [at(`${folder}/a`), at(secure.key('out.tar'))];
  for (const args of [
    ['put', file, object, '--part-size', '5M'],
    ['get', object, tempDirectory()],
    ['verify', file, object],
    ['archive', at(`${folder}/`), tar],
    ['extract', tar, 'a'],
    ['uploads', object],
    ['abort', object],
  ]) {
    expect(await run([...args, '-q'], '', env)).toMatchObject(done);
    expect(new Set(proxy.seen.splice(0))).toEqual(new Set([`CONNECT ${hostOf(secure.url)}`]));
  }
  expect(sha256(await secure.read(`${folder}/a`))).toBe(sha256(bytes));
});

test('a download from a private store needs no proxy', async () => {
  const key = secure.key();
  await secure.write(key, bytes);
  expect(await run(['verify', fileOf(bytes), at(key)], '', privateStore)).toMatchObject(done);
  const { stdout } = await run(['get', at(key), tempDirectory(), '--json'], '', privateStore);
  expect(sha256(readFileSync(JSON.parse(stdout).path))).toBe(sha256(bytes));
});

test('a tunnel is used for many requests', async () => {
  const proxy = await startForwardProxy();
  const args = ['put', at(secure.key()), '--part-size', '5M', '--concurrency', '1'];
  expect(await run(args, bytes, { ...privateStore, HTTPS_PROXY: proxy.url })).toMatchObject(done);
  expect(proxy.seen.length).toBeLessThan(secure.requests().length - 2);
});

test('a key goes through a proxy as it is written', async () => {
  const proxy = await startForwardProxy({ login: 'ada:secret' });
  const key = `${s3.key()}/a/../b//c d`;
  const env = { HTTP_PROXY: `ada:secret@${proxy.host}` };
  expect(await run(['put', at(key)], 'data', env)).toMatchObject(done);
  expect(proxy.seen).toEqual([expect.stringContaining('/a/../b//c%20d')]);
  expect(String(await s3.read(key))).toBe('data');
});

test.each([
  ['HTTP_PROXY', s3],
  ['HTTPS_PROXY', secure],
])('%s may itself be an https:// URL', async (name, store) => {
  const [proxy, key] = [await startForwardProxy({ certificate }), store.key()];
  const env = { AWS_ENDPOINT_URL_S3: store.url, [name]: proxy.url };
  const args = ['put', at(key), '--ca-bundle', fileOf(`${secure.ca}\n${certificate.cert}`)];
  expect(await run(args, 'data', env)).toMatchObject(done);
  expect(proxy.seen).toHaveLength(1);
  expect(String(await store.read(key))).toBe('data');
});

test("in a tunnel, a certificate is held against the target's name", async () => {
  const [proxy, key] = [await startForwardProxy(), s3.key()];
  const { url } = await serve((_, response) => void response.end('web'), certificate);
  const env = { HTTPS_PROXY: proxy.url, AWS_CA_BUNDLE: fileOf(certificate.cert) };
  const putFrom = (host) => run(['put', url.replace('127.0.0.1', host), at(key)], '', env);
  expect((await putFrom('localhost')).stderr).toContain("does not match certificate's altnames");
  expect(await putFrom('127.0.0.1')).toMatchObject(done);
  expect(String(await s3.read(key))).toBe('web');
});

test("a URL source is proxied hop by hop, and trusts Node's authorities besides the bundle", async () => {
  const [proxy, key] = [await startForwardProxy({ login: 'ada:secret' }), secure.key()];
  const sent = [];
  const last = await serve((request, response) => {
    sent.push(request.headers['proxy-authorization']);
    response.end('web');
  }, certificate);
  const first = await serve((_, it) => void it.writeHead(302, { location: last.url }).end());
  const outcome = await run(['put', first.url, at(key)], '', {
    ...privateStore,
    NODE_EXTRA_CA_CERTS: fileOf(certificate.cert),
    http_proxy: `ada:secret@${proxy.host}`,
    https_proxy: `ada:secret@${proxy.host}`,
    no_proxy: hostOf(secure.url),
  });
  expect(outcome).toMatchObject(done);
  expect(proxy.seen).toEqual([`GET ${first.url}`, `CONNECT ${hostOf(last.url)}`]);
  expect(sent).toEqual([undefined]);
  expect(String(await secure.read(key))).toBe('web');
});

test("partwise:// uses the proxy for the API and for the store's signed URLs", async () => {
  const proxy = await startForwardProxy();
  const { gateway, digestOf } = await serveApi(secure, { allowRead: true });
  const env = {
    PARTWISE_API: gateway.url,
    PARTWISE_TOKEN: 'ada',
    AWS_CA_BUNDLE: secure.caFile,
    HTTP_PROXY: proxy.url,
    HTTPS_PROXY: proxy.url,
  };
  for (const args of [
    ['put', fileOf(bytes), 'partwise://a'],
    ['get', 'partwise://a', tempDirectory()],
  ]) {
    expect(await run(args, '', env)).toMatchObject(done);
    expect(proxy.seen.join()).toContain(gateway.url);
    expect(proxy.seen.splice(0)).toContain(`CONNECT ${hostOf(secure.url)}`);
  }
  expect(await digestOf('a')).toBe(sha256(bytes));
});

test.each([
  ['HTTP_PROXY', s3, 1],
  ['HTTPS_PROXY', secure, 1],
  ['no proxy', secure, 0],
])('with %s, a request that asks first keeps its route', async (name, store, least) => {
  const [proxy, key] = [await startForwardProxy(), store.key()];
  store.inject({ operation: 'PutObject', times: 2 }, fail());
  const env = { ...privateStore, AWS_ENDPOINT_URL_S3: store.url, [name]: proxy.url };
  const body = bytes.subarray(0, 3 * MiB);
  expect(await run(['put', '-', at(key), '-q'], body, env)).toMatchObject(done);
  const expects = store.requests('PutObject').map((it) => it.headers.expect);
  expect(expects).toEqual([undefined, undefined, '100-continue']);
  expect(proxy.seen.length).toBeGreaterThanOrEqual(least);
  expect(sha256(await store.read(key))).toBe(sha256(body));
});

test.each([
  ['HTTP_PROXY', 'http', http.createServer()],
  ['HTTPS_PROXY', 'https', https.createServer(certificate)],
])('with %s, no body is sent to a store that refuses it', async (name, scheme, store) => {
  let received = 0;
  store.on('request', ({ socket }) => socket.destroy());
  store.on('checkContinue', (request, response) => {
    request.on('data', (chunk) => (received += chunk.length));
    const refusal = '<Error><Code>AccessDenied</Code><Message>Over quota</Message></Error>';
    setTimeout(() => response.writeHead(403).end(refusal), 100);
  });
  await once(store.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void store.close());
  const { stderr } = await run(['put', '-', at('key')], bytes.subarray(0, 3 * MiB), {
    AWS_ENDPOINT_URL_S3: `${scheme}://127.0.0.1:${store.address().port}`,
    AWS_CA_BUNDLE: fileOf(certificate.cert),
    [name]: (await startForwardProxy()).url,
  });
  expect(stderr).toContain('Over quota');
  expect(received).toBe(0);
});

test('a proxy that cannot open a tunnel for a while is asked again', async () => {
  const [proxy, key] = [await startForwardProxy({ refusals: [502, 503] }), secure.key()];
  const outcome = await run(['put', at(key)], 'data', { ...privateStore, HTTPS_PROXY: proxy.url });
  expect(outcome.stderr).toContain(`proxy ${proxy.host} answered 503`);
  expect(String(await secure.read(key))).toBe('data');
});

test("a proxy's answer to CONNECT is never taken for the target's", async () => {
  const [proxy, key] = [await startForwardProxy({ refusals: [203] }), s3.key()];
  const outcome = await run(['put', secure.url, at(key)], '', { HTTPS_PROXY: proxy.url });
  expect(outcome).toMatchObject({ status: 1, stderr: expect.stringContaining('answered 203') });
  expect(await s3.exists(key)).toBe(false);
});

test.each([
  ['http://ada:hunter2@HOST', /answered 407 .* password in HTTPS_PROXY/],
  ['socks5://ada:hunter2@HOST', /HTTPS_PROXY must be an http/],
  ['http://ada:hunter2#@HOST', /percent-encoded/],
  ['http://127.0.0.1:1/hunter2@HOST', /percent-encoded/],
])('HTTPS_PROXY=%s fails, and its password is not printed', async (value, cause) => {
  const proxy = await startForwardProxy({ login: 'ada:other' });
  const env = { ...privateStore, HTTPS_PROXY: value.replace('HOST', proxy.host), DEBUG: '*' };
  const { status, stderr } = await run(['put', at('key')], 'data', env);
  expect(status).not.toBe(0);
  expect(stderr).toMatch(cause);
  expect(stderr).not.toMatch(new RegExp(`hunter2|${btoa('ada:hunter2')}`));
  expect(secure.requests()).toEqual([]);
});

test.each([
  ['missing', () => join(tempDirectory(), 'none'), /AWS_CA_BUNDLE cannot be read \(ENOENT/],
  ['not PEM', () => fileOf('text'), /AWS_CA_BUNDLE, .* holds no certificate/],
  ["another's", () => fileOf(certificate.cert), /give --ca-bundle/],
])('a bundle that is %s is named as the cause', async (_, path, cause) => {
  const env = { ...privateStore, AWS_CA_BUNDLE: path() };
  expect((await run(['put', at('key')], 'data', env)).stderr).toMatch(cause);
});

test("a producer does not inherit the command's profile", async () => {
  const key = s3.key();
  const env = { AWS_CONFIG_FILE: fileOf('[profile a]\nregion = x'), AWS_DEFAULT_PROFILE: 'a' };
  await run(['put', at(key), '--', 'sh', '-c', 'echo "<$AWS_PROFILE>"'], '', env);
  expect(String(await s3.read(key))).toBe('<>\n');
});

test('instance metadata is never given to a proxy', () => {
  const env = { HTTP_PROXY: 'proxy.test:3128' };
  const hosts = ['169.254.169.254', '[fd00:ec2::254]', 'store.test'];
  const proxies = hosts.map((host) => proxyFor(new URL(`http://${host}`), env)?.url.host);
  expect(proxies).toEqual([undefined, undefined, 'proxy.test:3128']);
});
