import { mapOrdered, REQUESTS_AHEAD } from '../../../core/map-ordered.js';
import { MiB } from '../../../core/units.js';
import { worded } from '../../../core/text/wording.js';
import { formatAddress, type ObjectName } from '../../../s3/address.js';
import type { ObjectFacts } from '../../../s3/read/head.js';
import { hasStatus } from '../../../s3/request/failures.js';
import type { Step } from '../../work/step.js';
import { type Line, LineError } from './lines.js';
import { type Listed, listWhereDense, nameOf } from './listings.js';
import { parseRow, type Row, type RowOptions } from './rows.js';

/**
 * Lines are looked up in large batches, so that a listing pays even if they are in no order.
 * The first is small, so that even a short step gets somewhere.
 */
const BATCH = { firstLines: 1000, lines: 20_000, characters: 4 * MiB };

export interface ResolveOptions extends Omit<RowOptions, 'layout'> {
  step: Step;
  /** Set if the manifest is confined to this folder of `bucket`. Empty, or ends in a slash. */
  folder: string | undefined;
  skipMissing: boolean | undefined;
}

/** The object that a row names. If it is missing: no `facts`, or undefined for an optional row. */
export type Resolved = (ObjectName & { facts: ObjectFacts | undefined }) | undefined;

/** What is known of a batch's objects already. */
interface Known {
  listed: Listed;
  heads: Map<string, Promise<ObjectFacts | undefined>>;
}

/** Finds the object that each line names, in their order. */
export async function* resolveLines(
  lines: AsyncIterable<Line>,
  options: ResolveOptions & RowOptions,
): AsyncGenerator<Line & { row: Row; object: Resolved }> {
  for await (const batch of inBatches(lines)) {
    const rows = batch.map((line) => ({ ...line, row: parseRow(line, options) }));
    const unknown = rows.flatMap(({ row }) => (row.facts ? [] : allowedOf(row, options)));
    const known = { listed: await listWhereDense(options.step, unknown), heads: new Map() };
    yield* mapOrdered(rows, { count: REQUESTS_AHEAD }, async (it) => ({
      ...it,
      object: await resolveRow(it.row, it.line, options, known),
    }));
  }
}

export async function resolveRow(
  row: Row,
  line: number,
  options: ResolveOptions,
  known: Known = { listed: new Map(), heads: new Map() },
): Promise<Resolved> {
  const { bucket, folder, keys } = options;
  const allowed = allowedOf(row, options);
  if (row.facts && allowed[0]) return { ...allowed[0], facts: row.facts };

  // Not every store lists in order, so an object is never called missing on a listing's word.
  const listed = allowed.map((it) => known.listed.get(nameOf(it)));
  const isSettled = row.optional || listed.some((it) => typeof it === 'object');
  let denial: unknown;
  const found = [];
  for (const [index, candidate] of allowed.entries()) {
    const seen = listed[index];
    if (seen === 'absent' && isSettled) continue;
    // A listing does not say whether a cold object has been restored.
    const facts =
      typeof seen === 'object' && !seen.cold
        ? seen
        : await head(candidate, known, options).catch((error: unknown) => {
            // Without `s3:ListBucket`, S3 also answers 403 for a key that does not exist.
            if (hasStatus(error, 403)) denial ??= error;
            else checkVersionError(error, candidate, line, options);
          });
    if (facts) found.push({ ...candidate, facts });
  }

  // If the user has said how keys are written, the first candidate that exists wins.
  if (found.length > 1 && keys === undefined) {
    const choices = found.map(({ key }) => JSON.stringify(key)).join(' or ');
    const advice = `Say with ${worded('source.keys')} whether keys are literal or url-encoded.`;
    throw new LineError(line, `it could mean ${choices}, which both exist. ${advice}`);
  }
  if (found[0] || row.optional) return found[0];
  if (denial) throw denial;
  if (allowed[0]) return { ...allowed[0], facts: undefined };
  const place = formatAddress({ bucket, key: folder ?? '' });
  throw new LineError(line, `${row.candidates.map(formatAddress)[0]} is not inside ${place}.`);
}

/** S3 takes `..` as it stands, but a proxy or another store might follow it out of the folder. */
export function isAllowed(
  { bucket, key }: ObjectName,
  { bucket: allowedBucket, folder }: Pick<ResolveOptions, 'bucket' | 'folder'>,
): boolean {
  if (folder === undefined) return true;
  if (bucket !== allowedBucket || !key.startsWith(folder)) return false;
  return folder === '' || !key.slice(folder.length).split(/[/\\]/).includes('..');
}

function allowedOf({ candidates }: Row, options: ResolveOptions): ObjectName[] {
  return candidates.filter((it) => isAllowed(it, options));
}

/** A line that is repeated within a batch costs no second request. */
function head(
  object: ObjectName,
  { heads }: Known,
  { step }: ResolveOptions,
): Promise<ObjectFacts | undefined> {
  const name = nameOf(object);
  const facts =
    heads.get(name) ??
    step.objects.head(object).then((it) => {
      // The whole reply would stay in memory until the batch ends.
      return (
        it && { size: it.size, etag: it.etag, modifiedSeconds: it.modifiedSeconds, cold: it.cold }
      );
    });
  heads.set(name, facts);
  return facts;
}

/** A HEAD's error has no body, so only its status tells what is wrong with a version. */
function checkVersionError(
  error: unknown,
  object: ObjectName,
  line: number,
  { skipMissing }: ResolveOptions,
): void {
  if (object.versionId === undefined || !hasStatus(error, 400, 405, 501)) throw error;
  const [version, address] = [JSON.stringify(object.versionId), formatAddress(object)];
  if (error.httpStatus === 400) {
    throw new LineError(line, `${version} is not a valid version id for ${address}.`);
  }
  if (error.httpStatus === 501) {
    throw new LineError(
      line,
      `it names version ${version} of ${address}, but the store keeps no versions.`,
    );
  }
  if (skipMissing) return;
  const advice = `Run again without it, or leave it out with ${worded('skipMissing')}.`;
  throw new LineError(line, `version ${version} of ${address} is a delete marker. ${advice}`);
}

async function* inBatches(lines: AsyncIterable<Line>): AsyncGenerator<Line[]> {
  let [batch, characters, limit] = [[] as Line[], 0, BATCH.firstLines];
  for await (const line of lines) {
    characters += line.text.length;
    if (batch.push(line) < limit && characters < BATCH.characters) continue;
    yield batch;
    [batch, characters, limit] = [[], 0, BATCH.lines];
  }
  yield batch;
}
