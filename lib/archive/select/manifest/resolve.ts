import { formatAddress, type ObjectName } from '../../../s3/address.js';
import type { ObjectFacts } from '../../../s3/read/head.js';
import type { Objects } from '../../../s3/read/objects.js';
import { hasStatus } from '../../../s3/request/failures.js';
import { LineError } from './lines.js';
import type { Row, RowOptions } from './rows.js';

export interface ResolveOptions extends Omit<RowOptions, 'layout'> {
  objects: Objects;
  /** Set if the manifest is confined to this folder of `bucket`. Empty, or ends in a slash. */
  folder: string | undefined;
}

/** The object that a row names. If it is missing: no `facts`, or undefined for an optional row. */
export async function resolveRow(
  row: Row,
  line: number,
  { objects, bucket, folder, keys }: ResolveOptions,
): Promise<(ObjectName & { facts: ObjectFacts | undefined }) | undefined> {
  const allowed = row.candidates.filter((it) => isAllowed(it, bucket, folder));
  let denial: unknown;
  const found = [];
  for (const candidate of allowed) {
    const facts = await objects.head(candidate).catch((error: unknown) => {
      // Without `s3:ListBucket`, S3 also answers 403 for a key that does not exist.
      if (!hasStatus(error, 403)) throw error;
      denial ??= error;
    });
    if (facts) found.push({ ...candidate, facts });
  }

  // If the user has said how keys are written, the first candidate that exists wins.
  if (found.length > 1 && keys === undefined) {
    const choices = found.map(({ key }) => JSON.stringify(key)).join(' or ');
    const advice = 'Say with source.keys whether keys are literal or url-encoded.';
    throw new LineError(line, `it could mean ${choices}, which both exist. ${advice}`);
  }
  if (found[0] || row.optional) return found[0];
  if (denial) throw denial;
  if (allowed[0]) return { ...allowed[0], facts: undefined };
  const place = formatAddress({ bucket, key: folder ?? '' });
  throw new LineError(line, `${row.candidates.map(formatAddress)[0]} is not inside ${place}.`);
}

/** S3 takes `..` as it stands, but a proxy or another store might follow it out of the folder. */
function isAllowed({ bucket, key }: ObjectName, allowedBucket: string, folder?: string): boolean {
  if (folder === undefined) return true;
  if (bucket !== allowedBucket || !key.startsWith(folder)) return false;
  return folder === '' || !key.slice(folder.length).split(/[/\\]/).includes('..');
}
