import type { TestProject } from 'vitest/node';
import { type Server, startServer } from '../servers/start.js';
import { type Kind, KINDS } from './kinds.js';

/** A store to test. */
export interface StoreSpec {
  /** Whose answers to expect. */
  kind: Kind;
  /** None for the embedded S3, which each test file starts for itself. */
  server?: Server;
  usersOwn?: boolean;
}

declare module 'vitest' {
  interface ProvidedContext {
    stores: StoreSpec[];
  }
}

/** Points the suite at the user's store if the environment names one, and otherwise starts its own. */
export default async function setup({ provide, vite }: TestProject) {
  const { AWS_ENDPOINT_URL_S3: endpoint, PARTWISE_TEST_BUCKET: bucket } = process.env;
  const chosen = chosenKinds();
  if (endpoint && bucket) {
    const own = { kind: chosen?.[0] ?? 's3', server: { endpoint, bucket }, usersOwn: true };
    return provide('stores', [{ kind: 's3' }, own]);
  }
  if (endpoint || bucket) {
    throw new Error(
      'To test your own store, set both AWS_ENDPOINT_URL_S3 and PARTWISE_TEST_BUCKET (an existing ' +
        'bucket). To test against throw-away stores, set neither.',
    );
  }
  await import('../../support/offline.js');

  const stops: (() => void)[] = [];
  const stopAll = () => stops.splice(0).forEach((stop) => stop());
  // An interrupted or failed run skips the teardown, and the servers would outlive it.
  process.once('exit', stopAll);

  const defaults = (vite.config.mode === 'kill' ? ['ceph'] : Object.keys(KINDS)) as Kind[];
  const stores: StoreSpec[] = [];
  for (const kind of chosen ?? defaults) {
    const server = kind === 's3' ? undefined : await startServer(kind, (it) => stops.unshift(it));
    stores.push({ kind, server });
  }
  provide('stores', stores);
  return stopAll;
}

function chosenKinds(): Kind[] | undefined {
  const names = process.env.PARTWISE_TEST_STORE?.match(/[^,\s]+/g) ?? undefined;
  const unknown = names?.find((name) => !Object.hasOwn(KINDS, name));
  if (!unknown) return names as Kind[] | undefined;
  const known = Object.keys(KINDS).join(', ');
  throw new Error(`PARTWISE_TEST_STORE names "${unknown}". It takes a list of these: ${known}.`);
}
