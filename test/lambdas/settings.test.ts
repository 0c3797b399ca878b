import { expect, test } from 'vitest';
import { defaultSettings, fromEnvironment, toEnvironment } from '../../lambdas/settings.js';

const buckets = { dataBucket: 'data', workBucket: 'work' };

test('settings round-trip through the environment, and those left out get their defaults', () => {
  const given = { ...buckets, allowReplace: true, maxTusBytes: 5 };
  expect(fromEnvironment(toEnvironment(given))).toEqual({ ...defaultSettings, ...given });
});

test.each([
  ['https://files.example.com', 'https://files.example.com'],
  ['https://files.example.com:8443/v1/', 'https://files.example.com:8443/v1'],
  ['https://bücher.example/報', 'https://xn--bcher-kva.example/%E5%A0%B1'],
])('the public address %s is used as %s', (publicUrl, used) => {
  expect(fromEnvironment(toEnvironment({ ...buckets, publicUrl })).publicUrl).toBe(used);
});

test.each([
  ['PARTWISE_DATA_BUCKET', ''],
  ['PARTWISE_ALLOW_REPLACE', 'yes'],
  ['PARTWISE_MAX_TUS_BYTES', String(501 * 2 ** 30)],
  ['PARTWISE_MAX_DIRECT_BYTES', '5GiB'],
  ['PARTWISE_UPLOAD_LIFE_SECONDS', '0'],
  ['PARTWISE_PUBLIC_URL', ''],
  ['PARTWISE_PUBLIC_URL', 'ftp://files.example.com'],
  ['PARTWISE_PUBLIC_URL', 'https://ada@files.example.com'],
  ['PARTWISE_PUBLIC_URL', 'https://files.example.com:port'],
  ['PARTWISE_PUBLIC_URL', 'https://files.example.com/v1?a'],
  ['PARTWISE_PUBLIC_URL', 'https://files.example.com/v1#a'],
  ['PARTWISE_PUBLIC_URL', 'https://files.example.com/v1\n'],
])('%s=%j is refused by name', (variable, value) => {
  expect(() => fromEnvironment({ ...toEnvironment(buckets), [variable]: value })).toThrow(variable);
});
