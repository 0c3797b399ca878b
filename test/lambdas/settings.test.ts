import { expect, test } from 'vitest';
import { defaultSettings, fromEnvironment, toEnvironment } from '../../lambdas/settings.js';

const buckets = { dataBucket: 'data', workBucket: 'work' };

test('settings survive the environment, and those left out get their defaults', () => {
  const given = { ...buckets, allowReplace: true, maxTusBytes: 5 };
  expect(fromEnvironment(toEnvironment(given))).toEqual({ ...defaultSettings, ...given });
});

test.each([
  ['PARTWISE_DATA_BUCKET', ''],
  ['PARTWISE_ALLOW_REPLACE', 'yes'],
  ['PARTWISE_MAX_TUS_BYTES', String(501 * 2 ** 30)],
  ['PARTWISE_MAX_DIRECT_BYTES', '5GiB'],
  ['PARTWISE_UPLOAD_LIFE_SECONDS', '0'],
])('%s=%j is refused by name', (variable, value) => {
  expect(() => fromEnvironment({ ...toEnvironment(buckets), [variable]: value })).toThrow(variable);
});
