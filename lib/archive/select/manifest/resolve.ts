import { formatAddress, type ObjectName } from '../../../s3/address.js';
import type { ObjectFacts } from '../../../s3/read/head.js';
import type { Objects } from '../../../s3/read/objects.js';
import { hasStatus } from '../../../s3/request/failures.js';
import { LineFlaw } from './lines.js';
import type { Row } from './rows.js';

/** What a manifest may name. */
export interface Bounds {
  bucket: string;
  /** Empty, or ends in a slash. */
  folder: string;
}

export interface ResolveOptions {
  objects: Objects;
  bounds: Bounds | undefined;
  /** The user has said how keys are written, so the likeliest reading that exists is the one. */
  decided: boolean;
}

/** The object that a row names: without `facts` if it does not exist, and nothing if it need not. */
export async function resolve(
  row: Row,
  line: number,
  { objects, bounds, decided }: ResolveOptions,
): Promise<(ObjectName & { facts: ObjectFacts | undefined }) | undefined> {
  const allowed = row.readings.filter((it) => !bounds || isInside(it, bounds));
  let denial: unknown;
  const found = [];
  for (const reading of allowed) {
    const facts = await objects.head(reading).catch((error: unknown) => {
      // Without `s3:ListBucket`, this is also the answer for a reading that names nothing.
      if (!hasStatus(error, 403)) throw error;
      denial ??= error;
    });
    if (facts) found.push({ ...reading, facts });
  }

  if (found.length > 1 && !decided) {
    const choices = found.map(({ key }) => JSON.stringify(key)).join(' or ');
    const advice = 'Say with source.keys whether keys are literal or url-encoded.';
    throw new LineFlaw(line, `it could mean ${choices}, which both exist. ${advice}`);
  }
  if (found[0] || row.optional) return found[0];
  if (denial) throw denial;
  if (allowed[0]) return { ...allowed[0], facts: undefined };
  const place = bounds && formatAddress({ ...bounds, key: bounds.folder });
  throw new LineFlaw(line, `${row.readings.map(formatAddress)[0]} is not inside ${place}.`);
}

/** S3 takes `..` as it stands, but a proxy or another store might follow it out of the folder. */
function isInside({ bucket, key }: ObjectName, bounds: Bounds): boolean {
  if (bucket !== bounds.bucket || !key.startsWith(bounds.folder)) return false;
  return bounds.folder === '' || !key.slice(bounds.folder.length).split(/[/\\]/).includes('..');
}
