import { invalidOption, messageOf, PartwiseError } from '../core/errors.js';
import { LiveSource } from './live.js';
import { has, openPlain } from './open.js';
import type { LegacyStream, Source, WebStream } from './source.js';

/** Values of any kind, from an iterable or a stream. */
export type Records = Iterable<unknown> | AsyncIterable<unknown> | LegacyStream | WebStream;

/** A source of one line of JSON for each record. */
export function ndjson(records: Records): Source {
  if (!isRecords(records)) {
    throw invalidOption('ndjson() takes an array, an iterable or a stream of records.');
  }
  let position = 0;
  return new LiveSource(openPlain(records, (record) => lineOf(record, ++position)));
}

function isRecords(value: unknown): boolean {
  if (typeof value !== 'object' || ArrayBuffer.isView(value)) return false;
  return [Symbol.iterator, Symbol.asyncIterator, 'pipe', 'getReader'].some((it) => has(value, it));
}

function lineOf(record: unknown, position: number): string {
  try {
    // JSON.stringify would write it as {}.
    if (has(record, 'then')) throw new TypeError('it is a promise; await it first');
    const json = JSON.stringify(record) as string | undefined;
    if (json === undefined) throw new TypeError(`JSON has no form for this ${typeof record} value`);
    return `${json}\n`;
  } catch (cause) {
    throw new PartwiseError(
      'SOURCE_FAILED',
      `Record ${position} (counted from 1) cannot be written as JSON: ${messageOf(cause)}`,
      { cause },
    );
  }
}
