// A page of a listing describes a thousand objects, so it replaces many HEADs where keys are dense.
import { StoreError } from '../../../core/errors.js';
import type { ObjectName } from '../../../s3/address.js';
import { isDirectoryBucket } from '../../../s3/directory-buckets.js';
import type { ObjectFacts } from '../../../s3/read/head.js';
import type { Step } from '../../work/step.js';

/** A page takes about as long as this many HEADs that run side by side. */
const MIN_KEYS_PER_PAGE = 100;

/** What listings said of some keys, by `nameOf`. A key that they passed without meeting is `absent`. */
export type Listed = Map<string, ObjectFacts | 'absent'>;

export const nameOf = ({ bucket, key, versionId }: ObjectName): string =>
  JSON.stringify([bucket, key, versionId]);

/** Lists the stretches of each bucket that hold many of these objects. The rest need a HEAD. */
export async function listWhereDense(step: Step, objects: ObjectName[]): Promise<Listed> {
  const buckets = new Map<string, Set<string>>();
  for (const { bucket, key, versionId } of objects) {
    // A listing shows only the latest versions, and a directory bucket's is in no order.
    if (versionId !== undefined || isDirectoryBucket(bucket)) continue;
    buckets.set(bucket, (buckets.get(bucket) ?? new Set<string>()).add(key));
  }
  const listed: Listed = new Map();
  for (const [bucket, keys] of buckets) {
    const sorted = [...keys].map((it) => Buffer.from(it)).sort((a, b) => a.compare(b));
    await listKeys(step, bucket, sorted, listed).catch((error: unknown) => {
      // Such as a role that may read objects and not list them. A HEAD reports anything worse.
      if (!(error instanceof StoreError && error.remedy === 'give-up')) throw error;
    });
  }
  return listed;
}

async function listKeys(step: Step, bucket: string, keys: Buffer[], listed: Listed): Promise<void> {
  let skip = MIN_KEYS_PER_PAGE;
  for (let at = 0; keys.length - at > MIN_KEYS_PER_PAGE && !step.mustStop;) {
    // A page starts after a key, so that one is left to a HEAD.
    const after = `${keys[at++]}`;
    const prefix = sharedFolder(after, `${keys.at(-1)}`);
    const { objects, token } = await step.objects.in(bucket).list(prefix, { after });
    const facts = new Map(objects.map(({ key, ...it }) => [key, it]));
    const end = Buffer.from(objects.at(-1)?.key ?? '');
    const first = at;
    for (; at < keys.length && (!token || keys[at]!.compare(end) <= 0); at++) {
      const key = `${keys[at]}`;
      listed.set(nameOf({ bucket, key }), facts.get(key) ?? 'absent');
    }
    // Each page that does not pay is followed by twice as many HEADs as the last.
    if (at - first >= MIN_KEYS_PER_PAGE) skip = MIN_KEYS_PER_PAGE;
    else at += skip *= 2;
  }
}

/** A policy may allow listing only below a prefix, so this asks for no more than it must. */
function sharedFolder(first: string, last: string): string {
  let length = 0;
  while (length < first.length && first[length] === last[length]) length++;
  return first.slice(0, length).replace(/[^/]*$/, '');
}
