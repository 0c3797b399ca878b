import { inject, test } from 'vitest';
import { expectUploadToSurviveKill } from '../dev/across-a-kill.js';
import { MiB } from '../support/data.js';

const { usersOwn, endpoint } = inject('externalStore');

// `npm run dev` makes buckets of its own, which this suite must not do in a user's store.
const stores = {
  'the embedded S3': undefined,
  ...(!usersOwn && { Ceph: { ...process.env, AWS_ENDPOINT_URL_S3: endpoint } }),
};

test.each(Object.keys(stores))(
  'on %s, 201 MiB of deferred length arrive whole, though npm run dev is killed midway',
  (name) => expectUploadToSurviveKill(201 * MiB, stores[name]),
  300_000,
);
