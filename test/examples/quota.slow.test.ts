import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Upload } from 'tus-js-client';
import { expect, test } from 'vitest';
import { GiB } from '../../lib/core/units.js';
import { startDev } from '../dev/dev-process.js';
import { clientOf } from '../infra/api-client.js';
import { tempDirectory } from '../support/temp.js';

test('under npm run dev, the quota counts what a caller has stored', async () => {
  const flags = ['--before-upload', 'examples/service/quota.ts'];
  const dev = await startDev(tempDirectory(), { flags });
  const { call, tus } = clientOf(dev.api);
  await dev.write('uploads/user/ada2/theirs', 'not counted');
  await call(201, 'PUT', '/objects/four', 'four');
  await tus('fits', [], 10 * GiB - 4);

  const error = await new Promise((onError, onSuccess) => {
    const options = { endpoint: `${dev.api}/uploads`, headers: { authorization: 'Bearer ada' } };
    const uploadSize = 10 * GiB - 3;
    new Upload(Buffer.alloc(1), { ...options, uploadSize, onError, onSuccess }).start();
  });
  expect(error.message).toContain(`Your quota has ${10 * GiB - 4} bytes left.`);

  await call(204, 'DELETE', '/objects/four');
  await tus('fits now', [], 10 * GiB);
  const { fields } = await (await call(200, 'GET', '/s3/params?filename=form')).json();
  expect(JSON.parse(atob(fields.Policy)).conditions).toContainEqual(['content-length-range', 0, 0]);
}, 120_000);

test('npm run dev does not start with a file that has no handler', async () => {
  const file = join(tempDirectory(), 'check.js');
  writeFileSync(file, 'export default () => ({ allow: true });');
  const starting = startDev(tempDirectory(), { flags: ['--before-upload', file] });
  await expect(starting).rejects.toThrow('exports "handler"');
}, 120_000);
