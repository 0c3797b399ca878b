import { expect, test } from 'vitest';
import {
  checkDatedArchive,
  prepareDatedArchive,
} from '../../../lib/service/jobs/schedule/dated-archive.js';

const nightly = { prefix: 'uploads/logs/{yyyy}/{mm}/{dd}/', key: 'uploads/{yyyy}-{mm}-{dd}.tar' };
const settings = { dataBucket: 'data', allowReplace: false };

test.each([
  ['2027-01-01T02:00:00Z', undefined, '2026-12-31'],
  ['2028-03-01T00:00:00Z', undefined, '2028-02-29'],
  ['2027-01-08T23:59:00Z', 7, '2027-01-01'],
])('a run at %s, with daysAgo %s, archives %s', (time, daysAgo, day) => {
  expect(prepareDatedArchive(settings, { ...nightly, daysAgo }, time).task).toMatchObject({
    source: { prefix: `uploads/logs/${day.replaceAll('-', '/')}/` },
    key: `uploads/${day}.tar`,
    ifNotExists: true,
  });
});

test.each([
  [{ prefix: 'logs/{dd}/' }, /prefix must start with uploads\//],
  [{ key: 'uploads/{date}.tar' }, /key must .* only \{yyyy\}/],
  [{ key: 'uploads/all.tar' }, /needs the date/],
  [{ daysAgo: -1 }, /daysAgo/],
  [{ volumeSize: 0 }, /volumeSize/],
  [{ storageClass: 'glacier' }, /storageClass.*GLACIER/],
  [{ storageClass: '' }, /storageClass/],
  [{ storageClass: 'EXPRESS_ONEZONE' }, /storageClass/],
  [{ byUploadDate: true }, /prefix without a date/],
  [{ prefix: undefined, daysAgo: 0 }, /daysAgo of 1 or more/],
])('a schedule with %j is refused', (change, message) => {
  expect(() => checkDatedArchive({ ...nightly, ...change })).toThrow(message);
});
