// S3 Inventory's manifest.json, which names the columns and the CSV files of one report.
import { createHash } from 'node:crypto';
import { dirname, join, posix } from 'node:path';
import { isObject, isText, parseObject } from '../../../core/guards.js';
import { MiB } from '../../../core/units.js';
import type { ObjectName } from '../../../s3/address.js';
import { SelectionError } from '../../failures.js';
import type { Step } from '../../work/step.js';
import {
  chunksOf,
  isMissing,
  openPlace,
  type Place,
  placeName,
  plainOf,
  skipBytes,
} from './input.js';
import { inventoryLayout, type Layout } from './layout.js';
import { type Encoding, type Line, type LinePosition, readLines } from './lines.js';

const MAX_JSON_BYTES = 16 * MiB;

export interface Inventory {
  layout: Layout;
  files: DataFile[];
}

export interface DataFile extends ObjectName {
  md5: string | undefined;
}

/** Whether a file that begins like this is JSON, and so no list or table. */
export function isJson(opening: Buffer, encoding: Encoding): boolean {
  return /^\s*([{[]\s*("|$)|\[\s*\{\s*")/.test(new TextDecoder(encoding).decode(opening));
}

export async function readInventory(
  chunks: AsyncIterable<Buffer>,
  encoding: Encoding,
  name: string,
): Promise<Inventory> {
  const invalid = (why: string): SelectionError =>
    new SelectionError('SOURCE_FAILED', `${name} ${why}`);
  const decoder = new TextDecoder(encoding);
  let text = '';
  for await (const chunk of chunks) {
    text += decoder.decode(chunk, { stream: true });
    if (text.length > MAX_JSON_BYTES) throw invalid(`is JSON of over ${MAX_JSON_BYTES / MiB} MiB.`);
  }

  const { fileFormat, fileSchema, destinationBucket, files } = parseObject(text);
  if (!isText(fileFormat) || !isText(fileSchema) || !Array.isArray(files)) {
    throw invalid(
      "is JSON, but not an inventory's whole manifest.json. Give that, a list or a CSV.",
    );
  }
  if (!/csv/i.test(fileFormat)) {
    const advice = "Set the inventory's format to CSV, or give the result of an Athena query.";
    throw invalid(`is an inventory in ${fileFormat.slice(0, 20)}. ${advice}`);
  }
  const layout = inventoryLayout(fileSchema.split(','));
  if (!layout) throw invalid('has no Key in its fileSchema.');
  const bucket = isText(destinationBucket) ? destinationBucket.replace(/^arn:.*:/, '') : '';
  return {
    layout,
    files: files.map((file: unknown) => {
      const { key, MD5checksum } = isObject(file) ? file : ({} as Record<string, unknown>);
      if (!isText(key)) throw invalid('names a data file with no key.');
      return { bucket, key, md5: isText(MD5checksum) ? MD5checksum.toLowerCase() : undefined };
    }),
  };
}

/** Where a data file may be: in a copy of the report's folders, beside the manifest, or where S3 put it. */
export function placesOf({ bucket, key }: DataFile, manifest: Place): Place[] {
  const name = posix.basename(key.replaceAll('\\', '/'));
  const paths = /^\.*$/.test(name) ? [] : [`../data/${name}`, `data/${name}`, name];
  const near = paths.map((path) =>
    typeof manifest === 'string'
      ? join(dirname(manifest), path)
      : { bucket: manifest.bucket, key: posix.join('/', manifest.key, '..', path).slice(1) },
  );
  return bucket ? [...near, { bucket, key }] : near;
}

/** The lines that follow `from`, of the first of `places` that exists. The last read checks its MD5. */
export async function* readDataFile(
  step: Step,
  { key, md5 }: DataFile,
  places: Place[],
  from: LinePosition,
): AsyncGenerator<Line> {
  for (const place of places) {
    const input = await openPlace(step, place).catch((error: unknown) => {
      if (!isMissing(error, { orDenied: place !== places.at(-1) })) throw error;
    });
    if (!input) continue;
    const hash = createHash('md5');
    const { chunks, encoding } = await plainOf(chunksOf(input, step.scope, hash), place);
    yield* readLines(skipBytes(chunks, from.offset), encoding, from);
    await input.close();
    if (md5 === undefined || hash.digest('hex') === md5) return;
    const message = `${placeName(place)} does not have the MD5 that its manifest.json gives.`;
    throw new SelectionError('SOURCE_FAILED', message);
  }
  const tried = places.map(placeName).join(', ') || 'any allowed place';
  const message = `The inventory's data file ${posix.basename(key)} is not at ${tried}.`;
  throw new SelectionError('SOURCE_FAILED', message);
}
