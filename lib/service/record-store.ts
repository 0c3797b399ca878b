import type { Bucket } from '../s3/bucket.js';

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
}
