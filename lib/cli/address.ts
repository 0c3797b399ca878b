import { UsageError } from './usage-error.js';

/** A bucket, and a key or a prefix in it. */
export interface Address {
  bucket: string;
  key: string;
}

/** Whether the text is meant as an `s3://` address. */
export function isAddress(text: string): boolean {
  return /^s3:\/\//i.test(text);
}

/** Splits `s3://bucket/key`. It is no URL: the key is taken literally, `%`, `?` and `..` included. */
export function parseAddress(text: string): Address {
  const [, bucket, key = ''] = /^s3:\/\/([\w.:-]+)(?:\/(.*))?$/is.exec(text) ?? [];
  if (bucket) return { bucket, key };
  throw new UsageError(
    isAddress(text)
      ? 'A bucket name of letters, digits, dots and hyphens must follow s3://.'
      : `Expected an address such as s3://bucket/key, but got "${text}".`,
  );
}

/** The inverse of `parseAddress`. */
export function formatAddress({ bucket, key }: Address): string {
  return `s3://${bucket}/${key}`;
}
