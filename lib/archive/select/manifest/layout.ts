import type { ManifestSource } from '../../job.js';
import { isFolderLine, keyOnLine } from './aws-ls.js';
import { DELIMITERS, splitCsv } from './csv.js';
import { isEmptyRow, type Line } from './lines.js';

/** How many lines `detectLayout` needs. */
export const SAMPLE_LINES = 20;
const PATH = /^(file|full)?paths?$/;
const NAME = /^(file)?names?$/;
const FOLDER = /^(parent|folder|dir|directory|prefix)(path|name)?$/;
/** Names for the key column, in lower case and without punctuation, best match first. */
const KEY_NAMES = [
  /^(s3|object)?key(s|name)?$/,
  /^(s3|object)?ur[il]s?$/,
  /^(s3|object)paths?$/,
  /^(s3|object)names?$/,
  PATH,
  /^objects?$/,
  NAME,
  /^files?$/,
  // Athena's name for a column such as `url_decode(key)`.
  /^col\d+$/,
];
const BUCKET_NAME = /^[a-z\d][a-z\d.-]{1,61}[a-z\d]$/;

/** A CSV's delimiter, and its columns, numbered from 0. */
export interface Table {
  delimiter: string;
  width: number;
  key: number;
  /** Absent if the table has no header. Then a row is a bucket, a key and perhaps a version. */
  named?: {
    bucket: number;
    version: number;
    latest: number;
    deleted: number;
    /** Set if the key column may hold only a folder, or only a name: where the other half would be. */
    name?: number;
    folder?: number;
  };
  /** Only for an inventory, which no spreadsheet has touched: what it says of each object. */
  facts?: { size: number; etag: number; modified: number; storageClass: number };
}

/** How a manifest is to be read. Without `table`, each line is a key or an address. */
export interface Layout {
  /** Lines up to this one look like a title or a header. */
  headLines: number;
  table?: Table;
  /** It is the output of `aws s3 ls`. */
  isListing?: boolean;
  /** How keys are written, where the form settles that. */
  keys?: ManifestSource['keys'];
}

/** A line and the lines below it, split at one delimiter. */
interface Split {
  delimiter: string;
  cells: string[];
  rows: string[][];
}

/** Tells a list from a table, by the first lines. `bucket` is the default bucket. */
export function detectLayout(sample: Line[], bucket: string): Layout {
  for (const [index, { text, line }] of sample.entries()) {
    if (isFolderLine(text) || keyOnLine(text.replace(/^"/, '')) !== undefined) {
      return { headLines: sample[index - 1]?.line ?? 0, isListing: true, keys: 'literal' };
    }
    const table = tableAt(text, sample.slice(index + 1), bucket);
    if (table?.named) return { headLines: line, table };
    if (table) return { headLines: titleOfTable(sample.slice(0, index), table), table };
    if (keyColumn(columnNames([text])) === 0) return { headLines: line };
    if (!mayBeTitle(text)) break;
  }
  return { headLines: titleOfList(sample) };
}

/** The layout of an inventory's data files, which have these columns and no header. */
export function inventoryLayout(cells: string[]): Layout | undefined {
  const table = tableWithHeader({ delimiter: ',', cells, rows: [] });
  const column = (name: string): number => columnNames(cells).indexOf(name);
  const facts = {
    size: column('size'),
    etag: column('etag'),
    modified: column('lastmodifieddate'),
    storageClass: column('storageclass'),
  };
  return table.key < 0
    ? undefined
    : { headLines: 0, table: { ...table, facts }, keys: 'url-encoded' };
}

/** The table whose header or first row this line is. */
function tableAt(text: string, below: Line[], bucket: string): Table | undefined {
  const filled = below.filter((it) => !isEmptyRow(it.text));
  const splits = DELIMITERS.map((delimiter) => ({
    delimiter,
    cells: splitCsv(text, delimiter) ?? [],
    rows: filled.map((it) => splitCsv(it.text, delimiter) ?? []),
  })).filter(({ cells }) => cells.length > 1);

  const data = splits.find(
    ({ cells, rows }) =>
      isBucketAndKey(cells) &&
      (cells[0] === bucket || 2 * rows.filter(isBucketAndKey).length >= rows.length),
  );
  const header = splits.find(({ cells }) => keyColumn(columnNames(cells)) >= 0);
  // An object may well be named "key", but then its row starts with a bucket that we know.
  if (header && !(data && startsWithKnownBucket(data, bucket))) return tableWithHeader(header);
  return data && { delimiter: data.delimiter, width: data.cells.length, key: 1 };
}

function startsWithKnownBucket({ cells, rows }: Split, bucket: string): boolean {
  const name = cells[0]?.trim();
  if (name === 'bucket' && keyColumn(columnNames(cells)) === 1) return false;
  return name === bucket || rows.some((row) => row[0]?.trim() === name && `${row}` !== `${cells}`);
}

function tableWithHeader({ delimiter, cells }: Split): Table {
  const names = columnNames(cells);
  const column = (name: RegExp): number => names.findIndex((it) => name.test(it));
  const key = keyColumn(names);
  const named = {
    bucket: column(/^(s3|source)?bucket(name)?$/),
    version: column(/^version(id)?$/),
    latest: column(/^islatest$/),
    deleted: column(/^isdeletemarker$/),
    ...(key === column(PATH) && { name: column(NAME) }),
    ...(key === column(NAME) && { folder: column(FOLDER) }),
  };
  return { delimiter, width: cells.length, key, named };
}

function isBucketAndKey([bucket = '', key = '']: string[]): boolean {
  return BUCKET_NAME.test(bucket.trim()) && key.trim() !== '';
}

function columnNames(cells: string[]): string[] {
  return cells.map((it) => it.toLowerCase().replace(/[\s"_#$-]/g, ''));
}

function keyColumn(names: string[]): number {
  const columns = KEY_NAMES.map((name) => names.findIndex((it) => name.test(it)));
  return columns.find((it) => it >= 0) ?? -1;
}

/** Whether a line could stand above a table. A key with a folder and no space could not. */
function mayBeTitle(text: string): boolean {
  return !/^[\s"]*s3:\/\//i.test(text) && (!text.includes('/') || /\s/.test(text.trim()));
}

/** With no header to mark the start, a line with several cells is a row, however faulty. */
function titleOfTable(above: Line[], { delimiter }: Table): number {
  const isRow = ({ text }: Line): boolean =>
    (splitCsv(text, delimiter) ?? []).filter((it) => it.trim()).length > 1;
  const firstRow = above.find(isRow);
  return firstRow ? firstRow.line - 1 : (above.at(-1)?.line ?? 0);
}

/** The last line of a list's title. It must stand out: above addresses, or above a blank line. */
function titleOfList(sample: Line[]): number {
  const start = sample.findIndex(({ text }) => !mayBeTitle(text));
  const [first, second] = sample;
  const rest = sample.slice(start).filter(({ text }) => !isEmptyRow(text));
  if (start > 0 && rest.every(({ text }) => /^[\s"]*s3:\/\//i.test(text))) {
    return sample[start - 1]?.line ?? 0;
  }
  const isWords = first && /^[^/]+ [^/]*$/.test(first.text.trim()) && !/\.\w+$/.test(first.text);
  const isSetApart = isWords && second && (second.line > first.line + 1 || start === 1);
  return isSetApart ? first.line : 0;
}
