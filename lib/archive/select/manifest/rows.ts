import { isAddress, type ObjectName, parseAddress } from '../../../s3/address.js';
import { MAX_KEY_BYTES } from '../../../s3/limits.js';
import { factsOf, type ObjectFacts } from '../../../s3/read/head.js';
import type { ManifestSource } from '../../job.js';
import { isFolderLine, isTotalLine, keyOnLine } from './aws-ls.js';
import { FALSE, FLAG, TRUE } from './booleans.js';
import { splitCsv } from './csv.js';
import type { Layout, Table } from './layout.js';
import { isEmptyRow, type Line, LineError } from './lines.js';

const BUCKET = /^[\w.-]{1,255}$/;
/** Long and opaque, but not an ETag, which an inventory may have in the same column. */
const VERSION_ID = /^(?![\da-f]{32}(-\d+)?$)[\w.+/-]{20,}$|^null$/;
/** What else an inventory may have there: a size, a time, an ETag, a storage class or a flag. */
const OTHER_FIELD =
  /^([\d.,]+(E\+?\d+)?|\d+[-/.]\d+[-/.]\d+.*|[\da-f]{32}(-\d+)?|[A-Z_-]+|true|false)$/;

/** The objects that a line may name. Only a request can tell whether `a%20b` means `a b`. */
export interface Row {
  /** The likeliest first. */
  candidates: ObjectName[];
  /** The line looks like a title, a header or a comment, so it need not name an object. */
  optional: boolean;
  /** What an optional line is reported as, if it names no object. An empty row is not reported. */
  ignoredAs?: 'header' | 'comment' | 'delete-marker' | undefined;
  /** It names a version that a later one has replaced. */
  superseded?: boolean;
  /** What an inventory says of the first candidate, if that spares a request. */
  facts?: ObjectFacts | undefined;
}

export interface RowOptions {
  layout: Layout;
  /** The bucket for lines that name none. */
  bucket: string;
  keys: ManifestSource['keys'];
}

export function parseRow(line: Line, options: RowOptions): Row {
  const { text } = line;
  const { headLines, table, isListing } = options.layout;
  const isHead = line.line <= headLines || (isListing === true && isTotalLine(text));
  const optional = isHead || /^\s*#/.test(text) || isEmptyRow(text);
  const spellings = (): string[] => (isListing && !optional ? listedKeys(line) : spellingsOf(text));
  const row =
    !table || isHead || isEmptyRow(text)
      ? { candidates: candidatesOf(spellings(), options), optional }
      : tableRow(line, table, options, optional);
  const kind = isHead ? 'header' : 'comment';
  if (row.optional) return { ignoredAs: isEmptyRow(text) ? undefined : kind, ...row };
  if (row.candidates.length > 0) return row;
  const advice = `A key has 1 to ${MAX_KEY_BYTES} bytes.`;
  throw new LineError(line.line, `it holds no bucket and key. ${advice}`);
}

function listedKeys({ text, line }: Line): string[] {
  const keys = spellingsOf(text).flatMap((it) => keyOnLine(it) ?? []);
  if (keys.length > 0) return keys;
  throw new LineError(
    line,
    isFolderLine(text)
      ? 'it is a folder. Run aws s3 ls with --recursive.'
      : 'it is not a line of aws s3 ls. That cannot show a key with a line break: use a CSV.',
  );
}

function tableRow(
  { text, line }: Line,
  { delimiter, width, key, named, facts }: Table,
  options: RowOptions,
  isComment: boolean,
): Row {
  const cells = splitCsv(text, delimiter);
  if (!cells && !isComment) {
    throw new LineError(
      line,
      'its quotes do not pair up. Write a quote inside a quoted key twice.',
    );
  }
  const cell = (column: number): string => cells?.[column]?.trim() ?? '';
  const columns = named ?? columnsWithoutHeader(cell, width);
  const beyond = cells?.slice(Math.max(width, columns.version + 1)) ?? [];
  if (beyond.join('').trim() !== '' && !isComment) {
    const advice = `Put a key that holds ${JSON.stringify(delimiter)} in double quotes.`;
    throw new LineError(line, `it has more than the ${width} columns of the first row. ${advice}`);
  }
  // A delete marker has no bytes.
  if (TRUE.test(cell(columns.deleted)))
    return { candidates: [], optional: true, ignoredAs: 'delete-marker' };
  const bucket = columns.bucket < 0 ? options.bucket : cell(columns.bucket);
  if (bucket !== options.bucket && !BUCKET.test(bucket)) {
    if (isComment) return { candidates: [], optional: true };
    const what =
      bucket === '' ? 'is empty' : `has ${JSON.stringify(bucket)}, which is no bucket's name`;
    throw new LineError(line, `its bucket's column ${what}.`);
  }
  if (!isComment)
    checkWholeKey(line, cell(key), cell(named?.name ?? -1), cell(named?.folder ?? -1));
  const latest = cell(columns.latest);
  const superseded = FALSE.test(latest);
  // An object from before its bucket had versioning has the id `null`, which an inventory leaves blank.
  const versionId =
    cell(columns.version) || (superseded && columns.version >= 0 ? 'null' : undefined);
  if (!versionId && latest && !TRUE.test(latest) && !isComment) {
    const advice = 'Give its id in a column VersionId, or write true for the latest.';
    throw new LineError(
      line,
      `IsLatest is ${JSON.stringify(latest)}, and no version is named. ${advice}`,
    );
  }
  const candidates = candidatesOf([cells?.[key] ?? '', cell(key)], { ...options, bucket });
  return {
    candidates: candidates.map((it) => ({ ...it, versionId })),
    superseded: superseded && versionId !== undefined,
    optional: isComment,
    facts: facts && factsIn(cell, facts),
  };
}

/** Nothing for a cold object, as only a HEAD tells whether it has been restored. */
function factsIn(
  cell: (column: number) => string,
  columns: Required<Table>['facts'],
): ObjectFacts | undefined {
  const [size, ETag] = [cell(columns.size), cell(columns.etag)];
  const LastModified = new Date(cell(columns.modified));
  if (!/^\d{1,15}$/.test(size) || !/^[!-~]+$/.test(ETag) || isNaN(+LastModified)) return undefined;
  const StorageClass = cell(columns.storageClass);
  const facts = factsOf(Number(size), { ETag, LastModified, StorageClass });
  return facts.cold ? undefined : facts;
}

/** A table may split a key into a folder and a name. Either half could name some other object. */
function checkWholeKey(line: number, key: string, name: string, folder: string): void {
  const isFolderOnly = name !== '' && key.endsWith('/') && !key.includes(name);
  const isNameOnly = !key.includes('/') && /[^/.]/.test(folder);
  if (!isFolderOnly && !isNameOnly) return;
  const advice = 'Put whole keys in a column named Key.';
  throw new LineError(line, `its folder and its name are in separate columns. ${advice}`);
}

/** Batch Operations may put a version in column 3. A versioned inventory adds two flags. */
function columnsWithoutHeader(
  cell: (column: number) => string,
  width: number,
): Required<Table>['named'] {
  if (FLAG.test(cell(3)) && FLAG.test(cell(4)))
    return { bucket: 0, version: 2, latest: 3, deleted: 4 };
  // An id that was cut short, or that a spreadsheet took for a formula, must not pass for the latest.
  const isFaulty = width === 3 && /^\S+$/.test(cell(2)) && !OTHER_FIELD.test(cell(2));
  return {
    bucket: 0,
    version: isFaulty || VERSION_ID.test(cell(2)) ? 2 : -1,
    latest: -1,
    deleted: -1,
  };
}

/** A line of a list as it stands, and without what an editor or a spreadsheet may have added. */
function spellingsOf(text: string): string[] {
  let end = text.length;
  while (end > 0 && /[\s,;]/.test(text.charAt(end - 1))) end--;
  const bare = text.slice(0, end).trim();
  const unquoted = /^"(.*)"$/s.exec(bare)?.[1]?.replaceAll('""', '"');
  const spellings = unquoted === undefined ? [text, text.trim(), bare] : [unquoted, text];
  return spellings.some(isAddress)
    ? spellings.map((it) => it.trimStart()).filter(isAddress)
    : spellings;
}

function candidatesOf(spellings: string[], options: RowOptions): ObjectName[] {
  const candidates = new Map<string, ObjectName>();
  // Windows may have turned a quoted line break into CR LF.
  for (const spelling of new Set(spellings.flatMap((it) => [it, it.replaceAll('\r\n', '\n')]))) {
    const { bucket = options.bucket, key: written = spelling } = parseAddress(spelling) ?? {};
    if (bucket !== options.bucket && !BUCKET.test(bucket)) continue;
    for (const key of decodingsOf(written, options.keys)) {
      const fits = key !== '' && Buffer.byteLength(key) <= MAX_KEY_BYTES;
      if (fits) candidates.set(`${bucket}/${key}`, { bucket, key });
    }
  }
  return [...candidates.values()];
}

/** S3 encodes a space as `+`, other encoders leave `+` alone, and macOS decomposes accents. */
function decodingsOf(key: string, keys: RowOptions['keys']): string[] {
  if (keys === 'literal') return [key];
  try {
    const decoded = [key.replaceAll('+', ' '), key].map(decodeURIComponent);
    return keys === 'url-encoded' ? decoded : [key, ...decoded, key.normalize()];
  } catch {
    return [key];
  }
}
