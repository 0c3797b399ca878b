import { randomBytes } from 'node:crypto';
import { algorithmSent } from './checksums.js';
import { S3Error } from './errors.js';
import type { Headers } from './http/reply.js';

const LONGEST_KEY_BYTES = 1024;
const LARGEST_METADATA_BYTES = 2048;
const METADATA_PREFIX = 'x-amz-meta-';
const CUSTOMER_KEY_MD5 = 'x-amz-server-side-encryption-customer-key-md5';

// The customer's key itself is never kept.
const encryptionHeader =
  /^x-amz-server-side-encryption(-aws-kms-key-id|-bucket-key-enabled|-customer-algorithm|-customer-key-md5)?$/;
const otherStoredHeader =
  /^(cache-control|content-(disposition|encoding|language|type)|expires|x-amz-(meta-.*|object-lock-.*|storage-class|website-redirect-location))$/;
const storageClass =
  /^(STANDARD(_IA)?|REDUCED_REDUNDANCY|ONEZONE_IA|INTELLIGENT_TIERING|GLACIER(_IR)?|DEEP_ARCHIVE)$/;

export type Tag = { Key: string; Value: string };

/** What PutObject or CreateMultipartUpload says about an object, apart from its bytes. */
export interface Attributes {
  headers: Headers;
  tags: Tag[];
}

const pick = (headers: Headers, names: RegExp): Headers =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => names.test(name)));

/** The headers that say how an object is encrypted, which every write echoes. */
export const encryptionHeaders = ({ headers }: Attributes): Headers =>
  pick(headers, encryptionHeader);

export const storageClassOf = ({ headers }: Attributes): string =>
  headers['x-amz-storage-class'] ?? 'STANDARD';

/** Picks and checks the attributes among a request's headers. */
export function parseAttributes(sent: Headers): Attributes {
  const metadataBytes = Object.entries(sent)
    .filter(([name]) => name.startsWith(METADATA_PREFIX))
    .reduce(
      (sum, [name, value = '']) => sum + name.length - METADATA_PREFIX.length + value.length,
      0,
    );
  if (metadataBytes > LARGEST_METADATA_BYTES) {
    throw new S3Error('MetadataTooLarge', 'User metadata holds at most 2 KiB.');
  }
  const headers = { ...pick(sent, otherStoredHeader), ...pick(sent, encryptionHeader) };
  headers['content-type'] ??= 'binary/octet-stream';
  headers['content-encoding'] =
    headers['content-encoding']?.replace(/^aws-chunked,? *|, *aws-chunked/, '') || undefined;
  const tags = [...new URLSearchParams(sent['x-amz-tagging'])].map(([Key, Value]) => ({
    Key,
    Value,
  }));
  checkTags(tags);
  if (!storageClass.test(storageClassOf({ headers, tags }))) {
    throw new S3Error('InvalidStorageClass', 'The storage class you specified is not valid.');
  }
  return { headers, tags };
}

export function checkKey(key: string): void {
  if (Buffer.byteLength(key) > LONGEST_KEY_BYTES) {
    throw new S3Error('KeyTooLongError', 'Your key is too long.');
  }
}

export function checkTags(tags: Tag[]): void {
  const distinct = new Set(tags.map((it) => it.Key)).size === tags.length;
  const fit = tags.every(({ Key, Value }) => Key && Key.length <= 128 && Value.length <= 256);
  if (tags.length > 10 || !distinct || !fit) {
    throw new S3Error(
      'InvalidTag',
      'At most 10 tags, with distinct keys of 128 and values of 256.',
    );
  }
}

/** What was begun under a customer's key can be continued or read only with that key. */
export function checkCustomerKey({ headers }: Attributes, sent: Headers): void {
  if (headers[CUSTOMER_KEY_MD5] !== sent[CUSTOMER_KEY_MD5]) {
    throw new S3Error(
      'InvalidRequest',
      'The customer key is missing, or is not the one first used.',
    );
  }
}

/** Bytes that are to be locked must come with a checksum. A signed SHA-256 does not count. */
export function checkLockable({ headers }: Attributes, sent: Headers): void {
  const isLocked = Object.keys(headers).some((name) => name.startsWith('x-amz-object-lock-'));
  if (!isLocked || sent['content-md5'] || algorithmSent(sent)) return;
  throw new S3Error(
    'InvalidRequest',
    'Object Lock needs Content-MD5 or an x-amz-checksum- header.',
  );
}

/** An ETag is the MD5, except under KMS or a customer's key, where it differs every time. */
export function etagOf(md5: Buffer, { headers }: Attributes): string {
  const opaque =
    headers[CUSTOMER_KEY_MD5] ?? headers['x-amz-server-side-encryption']?.includes('kms');
  return `"${(opaque ? randomBytes(16) : md5).toString('hex')}"`;
}
