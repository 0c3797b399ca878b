import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseState } from '../../lib/service/uploads/state.js';
import { parseJob } from '../../lib/service/jobs/record.js';
import { damagedJson } from '../support/damage.js';

/** Where each format's version is set, the test that opens its fixtures, and their names. */
const FORMATS = [
  ['checkpoint/format.ts', 'checkpoint/format.test.ts', 'version-#.checkpoint'],
  ['service/uploads/state.ts', 'service/uploads/state.test.ts', 'state-v#.json'],
  ['archive/formats/member-index.ts', 'archive/stored-formats.test.ts', 'version-#.tar.gz'],
  ['archive/work/workspace.ts', 'archive/stored-formats.test.ts', 'work-version-#'],
  ['service/jobs/record.ts', 'service/jobs/routes.test.ts', 'record-v#.json'],
  ['service/jobs/progress.ts', 'service/jobs/routes.test.ts', 'progress-v#.json'],
  ['service/jobs/slots.ts', 'service/jobs/routes.test.ts', 'slots-v#.json'],
  ['service/jobs/quota.ts', 'service/jobs/routes.test.ts', 'ticket-v#.json'],
  [
    'service/jobs/schedule/upload-day.ts',
    'service/jobs/nightly.slow.test.ts',
    'open-uploads-v#.json',
  ],
];

test.each(FORMATS)('%s has a fixture of every version, which %s opens', (source, opener, name) => {
  const version = /(?:VERSION = |version: (?:z\.literal\()?)(\d+)/;
  const [, latest] = version.exec(readFileSync(join('lib', source), 'utf8'));
  for (let each = 1; each <= Number(latest); each++) {
    const fixture = name.replace('#', `${each}`);
    expect(existsSync(join('test', dirname(opener), 'fixtures', fixture)), fixture).toBe(true);
    expect(readFileSync(join('test', opener), 'utf8')).toContain(fixture);
  }
});

test.each([
  ['service/uploads/fixtures/state-v1.json', parseState],
  ['service/jobs/fixtures/record-v1.json', parseJob],
])('damage to %s gives a value of the same shape, or an error that names it', (path, parse) => {
  const sample = JSON.parse(readFileSync(join('test', path), 'utf8'));
  const property = fc.property(damagedJson(sample), (bytes) => {
    let value;
    try {
      value = parse(bytes, 'the-name');
    } catch (error) {
      expect(error.message).toMatch(/the-name.* of version 1/);
      return;
    }
    expect(value).toMatchObject({ version: 1, id: expect.any(String), key: expect.any(String) });
    // A job's task is read by its worker.
    for (const name of Object.keys(sample).filter((it) => it in value && it !== 'task')) {
      expect(typeof value[name]).toBe(typeof sample[name]);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});
