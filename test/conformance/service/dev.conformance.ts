import { test, vi } from 'vitest';
import { expectUploadToSurviveKill } from '../../dev/across-a-kill.js';
import { MiB } from '../../support/data.js';
import { describeStores, isThrowAway } from '../harness/stores.js';

describeStores(({ kind, env }) => {
  test('201 MiB of deferred length arrive whole, though npm run dev is killed midway', async () => {
    // The helper reads the object back with the credentials of this process.
    vi.stubEnv('AWS_ACCESS_KEY_ID', env.AWS_ACCESS_KEY_ID);
    vi.stubEnv('AWS_SECRET_ACCESS_KEY', env.AWS_SECRET_ACCESS_KEY);
    await expectUploadToSurviveKill(201 * MiB, kind === 's3' ? undefined : env);
  }, 300_000);
}, isThrowAway);
