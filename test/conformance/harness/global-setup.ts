import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import type { TestProject } from 'vitest/node';

/** The server that runs outside the tests' own process. */
export interface ExternalStore {
  /** Whether it is the user's, rather than a throw-away Ceph. */
  usersOwn: boolean;
  endpoint: string;
  bucket: string;
  /** Which column of the contract's expectations applies. */
  kind: 's3' | 'ceph';
}

declare module 'vitest' {
  interface ProvidedContext {
    externalStore: ExternalStore;
  }
}

/** Points the suite at the user's store if the environment names one, and otherwise starts Ceph. */
export default async function setup({ provide }: TestProject) {
  const { AWS_ENDPOINT_URL_S3: endpoint, PARTWISE_TEST_BUCKET: bucket } = process.env;
  if (endpoint && bucket) {
    const kind = process.env.PARTWISE_TEST_STORE === 'ceph' ? 'ceph' : 's3';
    return provide('externalStore', { usersOwn: true, endpoint, bucket, kind });
  }
  if (endpoint || bucket) {
    throw new Error(
      'To test your own store, set both AWS_ENDPOINT_URL_S3 and PARTWISE_TEST_BUCKET (an existing ' +
        'bucket). To test against a throw-away Ceph, set neither.',
    );
  }

  const stop = () => void ceph('stop');
  try {
    const url = /AWS_ENDPOINT_URL_S3=(\S+)/.exec(ceph('start'))![1];
    provide('externalStore', {
      usersOwn: false,
      endpoint: url,
      bucket: 'conformance',
      kind: 'ceph',
    });
  } catch (error) {
    stop();
    throw error;
  }
  // An interrupted run skips the teardown, and Ceph's daemons would outlive it.
  process.once('exit', stop);
  return stop;
}

function ceph(command: 'start' | 'stop'): string {
  const script = fileURLToPath(new URL('../ceph-s3', import.meta.url));
  return execFileSync(script, [command], {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
  });
}
