import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readAddress } from '../../../lib/cli/address.js';
import { formatAddress } from '../../../lib/s3/address.js';
import { UsageError } from '../../../lib/cli/usage-error.js';

const seeded = { seed: 1, numRuns: 1000 };
const odd = fc.string({ unit: fc.constantFrom('s3://', '..', ...'a3/.:-%?# \n\0é'), maxLength: 8 });

test('any key is taken literally', () => {
  const property = fc.property(fc.oneof(odd, fc.string({ unit: 'binary' })), (key) => {
    expect(readAddress(`s3://my.bucket-1/${key}`)).toEqual({ bucket: 'my.bucket-1', key });
  });
  fc.assert(property, seeded);
});

test('any text gives an address that has lost nothing, or a usage error', () => {
  const property = fc.property(fc.constantFrom('', 's3://', 's3://a'), odd, (start, rest) => {
    const text = start + rest;
    let address;
    try {
      address = readAddress(text);
    } catch (error) {
      expect(error).toBeInstanceOf(UsageError);
      return;
    }
    expect(address.bucket).toMatch(/^[^/\s]+$/);
    expect([text, `${text}/`]).toContain(formatAddress(address));
  });
  fc.assert(property, seeded);
});
