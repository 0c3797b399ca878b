// Nothing here opens a socket: the guard's two checks are called directly.
import { expect, test } from 'vitest';
import { guardedRoute } from '../../../lib/service/jobs/address-guard.js';
import { allowedHostOf } from '../../../lib/service/jobs/options.js';

const PUBLIC = ['93.184.216.34', '2606:2800:220:1::1', '::ffff:93.184.216.34'];
const NOT_PUBLIC = [
  ...['127.0.0.1', '127.9.9.9', '0.0.0.0', '10.1.2.3', '172.16.0.1', '192.168.1.1', '169.254.1.1'],
  ...['100.64.0.1', '198.18.0.1', '224.0.0.1', '255.255.255.255', '::1', '::', 'fe80::1'],
  ...['fd00::1', 'fec0::1', '::ffff:10.0.0.1', '::a00:1', '64:ff9b::a00:1', '2002:a00:1::'],
];
const asHost = (address) => (address.includes(':') ? `[${address}]` : address);

/** The addresses that a request for `url` would be let through to. */
function admitted(url, addresses, allowedHosts = []) {
  const answers = addresses.map((address) => ({ address, family: address.includes(':') ? 6 : 4 }));
  const { checkUrl, lookup } = guardedRoute(allowedHosts, async () => answers);
  return new Promise((resolve, reject) => {
    checkUrl(new URL(url));
    lookup(new URL(url).hostname, { all: true }, (error, found) =>
      error ? reject(error) : resolve(found.map((it) => it.address)),
    );
  });
}

test.each(NOT_PUBLIC)('%s is refused, in a URL and as the address of a name', async (address) => {
  const url = new URL(`http://${asHost(address)}/`);
  expect(() => guardedRoute([]).checkUrl(url)).toThrow(/not a public address/);
  await expect(admitted('http://files.test/', [address])).rejects.toThrow(
    /^files.test is not a public address/,
  );
});

test.each(['2130706433', '0x7f.1', '017700000001', '127.1', 'files.test@127.0.0.1'])(
  'loopback spelt %s is refused',
  (host) => {
    expect(() => guardedRoute([]).checkUrl(new URL(`http://${host}/`))).toThrow(/127.0.0.1 is not/);
  },
);

test.each(PUBLIC)('the public address %s is allowed', async (address) => {
  expect(() => guardedRoute([]).checkUrl(new URL(`https://${asHost(address)}/`))).not.toThrow();
  expect(await admitted('https://files.test/', [address])).toEqual([address]);
});

test('one private address among the public ones of a name is enough to refuse it', async () => {
  await expect(admitted('http://files.test/', [PUBLIC[0], '10.0.0.1'])).rejects.toThrow(/public/);
});

test.each([
  ['Files.Test', 'http://files.test:8080/', true],
  ['files.test:443', 'https://files.test/', true],
  ['files.test:443', 'http://files.test/', false],
  ['files.test', 'http://more.files.test/', false],
  ['::1', 'http://[::1]:8080/', true],
  ['10.0.0.1:81', 'http://10.0.0.1:82/', false],
])('with %s on the allow-list, %s is allowed: %s', async (entry, url, isAllowed) => {
  expect(await admitted(url, ['10.0.0.1'], [entry]).then(Boolean, () => false)).toBe(isAllowed);
});

test.each(['', '*', '*.files.test', 'http://files.test', 'files.test/path', 'a,b'])(
  '%j cannot be put on the allow-list',
  (entry) => expect(() => allowedHostOf(entry)).toThrow(/HOST or HOST:PORT/),
);
