import { Checkpoint } from '../../checkpoint/checkpoint.js';
import { StoredJournal } from '../../checkpoint/journal.js';
import type { Storage } from '../../checkpoint/storage.js';
import { invalidOption } from '../../core/errors.js';

// These names are part of the stored format. A record's key is [checkpoint's name, number], and its
// value is text: the header at number 0, and then one record of lines for each write.
const DATABASE = 'partwise';
const VERSION = 1;
const STORE = 'checkpoints';

/** The parts of IndexedDB that are used here. Node's types have none of it. */
interface Request<T> {
  result: T;
  error: unknown;
  onsuccess: () => void;
  onerror: () => void;
}
interface Records {
  get(key: unknown): Request<string | undefined>;
  getAll(range: unknown): Request<string[]>;
  count(range: unknown): Request<number>;
  put(value: string, key: unknown): void;
  delete(range: unknown): void;
}
interface Database {
  createObjectStore(name: string): void;
  transaction(
    name: string,
    mode: 'readwrite',
  ): { objectStore(name: string): Records; error: unknown; oncomplete(): void; onabort(): void };
  close(): void;
}
declare const indexedDB: {
  open(name: string, version: number): Request<Database> & { onupgradeneeded: () => void };
};
declare const IDBKeyRange: { bound(lower: unknown, upper: unknown): unknown };

/**
 * Saves an upload's progress in the IndexedDB of this origin, under `name`, and removes it on
 * success. Give each object a name of its own.
 */
export function browserCheckpoint(name: string): Checkpoint {
  if (typeof name !== 'string' || name === '') {
    throw invalidOption('browserCheckpoint needs a name.');
  }
  return new Checkpoint((context) => new StoredJournal(storageOf(name), context));
}

function storageOf(name: string): Storage {
  const from = (first: number): unknown => IDBKeyRange.bound([name, first], [name, Infinity]);
  return {
    name: JSON.stringify(name),
    readHead: async () => (await inTransaction((it) => it.get([name, 0]))).result ?? '',
    async readLines() {
      const { result } = await inTransaction((it) => it.getAll(from(1)));
      return result.flatMap((text) => text.split('\n'));
    },
    checkWritable: () => inTransaction(() => undefined),
    reset: (header) =>
      inTransaction((records) => {
        records.delete(from(0));
        records.put(header, [name, 0]);
      }),
    append: (lines) =>
      inTransaction((records) => {
        const count = records.count(from(0));
        count.onsuccess = () => {
          if (count.result > 0) records.put(lines.join('\n'), [name, count.result]);
        };
      }),
    remove: () => inTransaction((records) => void records.delete(from(0))),
  };
}

/** Resolves once the transaction has committed. No connection stays open between two. */
async function inTransaction<T>(work: (records: Records) => T): Promise<T> {
  const database = await new Promise<Database>((resolve, reject) => {
    const opening = indexedDB.open(DATABASE, VERSION);
    opening.onupgradeneeded = () => opening.result.createObjectStore(STORE);
    opening.onsuccess = () => resolve(opening.result);
    opening.onerror = () => reject(opening.error);
  });
  return new Promise<T>((resolve, reject) => {
    const transaction = database.transaction(STORE, 'readwrite');
    const result = work(transaction.objectStore(STORE));
    transaction.oncomplete = () => resolve(result);
    transaction.onabort = () => reject(transaction.error);
  }).finally(() => database.close());
}
