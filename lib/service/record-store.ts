import { setTimeout as sleep } from 'node:timers/promises';
import type { Bucket } from '../s3/bucket.js';
import { hasStatus } from '../s3/request/failures.js';

const MAX_UPDATE_ATTEMPTS = 10;
/** The longest pause after the first conflict. It grows with each further one. */
const CONFLICT_PAUSE_MS = 40;

/** Other writers changed a record before each attempt to update it. */
export class ContendedError extends Error {}

/** For a `catch` after a conditional write. S3 answers 404 if the record has been removed. */
export function ifConflict(error: unknown): undefined {
  if (!hasStatus(error, 404, 409, 412) || error.code === 'NO_SUCH_BUCKET') throw error;
}

/**
 * JSON records in the work bucket, by id. A write is conditional on the ETag that was read. That is
 * the only lock, so a handler that dies leaves nothing held. Each subclass decides what to do when
 * the condition fails.
 */
export abstract class RecordStore<Value> {
  protected abstract keyOf(id: string): string;
  protected abstract parse(json: Buffer, key: string): Value;

  constructor(private readonly work: Bucket) {}

  remove(id: string): Promise<void> {
    return this.work.remove(this.keyOf(id));
  }

  protected async read(id: string): Promise<{ value: Value; etag: string } | undefined> {
    const found = await this.work.read(this.keyOf(id));
    return found && { value: this.parse(found.body, this.keyOf(id)), etag: found.etag };
  }

  /** Replaces the record that has `etag` or, without one, creates it. Resolves with the new ETag. */
  protected write(id: string, value: Value, etag?: string): Promise<string> {
    const condition = { ifMatch: etag, ifAbsent: etag === undefined };
    return this.work.write(this.keyOf(id), Buffer.from(JSON.stringify(value)), condition);
  }

  /** Reads, edits and writes, again after a conflict. If `edit` returns its argument, nothing is written. */
  protected async update<Edited extends Value | undefined>(
    id: string,
    edit: (found: Value | undefined) => Edited,
  ): Promise<Edited> {
    for (let attempts = 0; attempts < MAX_UPDATE_ATTEMPTS; attempts++) {
      if (attempts > 0) await sleep(Math.random() * attempts * CONFLICT_PAUSE_MS);
      const found = await this.read(id);
      const value = edit(found?.value);
      if (value === undefined || value === found?.value) return value;
      if ((await this.write(id, value, found?.etag).catch(ifConflict)) !== undefined) return value;
    }
    throw new ContendedError(`${this.keyOf(id)} keeps changing.`);
  }
}
