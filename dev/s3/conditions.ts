import { S3Error } from './errors.js';
import type { Headers } from './http/reply.js';
import type { StoredObject } from './storage/store.js';

/** ETags compare equal with or without their quotes. */
export const unquote = (etag: string): string => etag.replaceAll('"', '');

export const matches = (condition: string, { etag }: StoredObject): boolean =>
  condition === '*' || unquote(condition) === unquote(etag);

const failed = (header: string): S3Error =>
  new S3Error('PreconditionFailed', `The condition ${header} did not hold.`);

export function existing(object: StoredObject | undefined): StoredObject {
  if (!object) throw new S3Error('NoSuchKey', 'The specified key does not exist.');
  return object;
}

export function checkIfMatch(headers: Headers, current: StoredObject | undefined): void {
  const condition = headers['if-match'];
  if (condition !== undefined && !matches(condition, existing(current))) throw failed('If-Match');
}

/** Atomic only if the write follows with no `await` in between. */
export function checkWriteConditions(headers: Headers, current: StoredObject | undefined): void {
  checkIfMatch(headers, current);
  const condition = headers['if-none-match'];
  if (condition === undefined) return;
  if (condition !== '*')
    throw new S3Error('NotImplemented', 'A write takes only If-None-Match: *.');
  if (current) throw failed('If-None-Match');
}
