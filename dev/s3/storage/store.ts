import { join } from 'node:path';
import type { Attributes } from '../attributes.js';
import type { Algorithm, Checksum, ChecksumType } from '../checksums.js';
import { type Blob, Blobs } from './blobs.js';
import { Table } from './table.js';

/** What objects and parts have in common. */
export interface Content {
  blobs: Blob[];
  size: number;
  /** In quotes, as it is sent. */
  etag: string;
  checksum?: Checksum;
  modifiedAt: string;
}

export interface StoredObject extends Content, Attributes {
  key: string;
  /** Only for an object from a multipart upload, and not in a store that an older release wrote. */
  partSizes?: number[];
}

export interface Part extends Content {
  partNumber: number;
}

export interface Upload extends Attributes {
  id: string;
  key: string;
  initiatedAt: string;
  algorithm?: Algorithm;
  checksumType?: ChecksumType;
}

/** Everything that the server keeps. */
export interface Store {
  blobs: Blobs;
  /** In the one group `''`, by name. A record may lack its date. */
  buckets: Table<{ name: string; createdAt?: string }>;
  /** By bucket and key. */
  objects: Table<StoredObject>;
  /** By bucket and upload id. */
  uploads: Table<Upload>;
  /** By upload id and part number. */
  parts: Table<Part>;
}

/** Opens the store in a directory, with whatever an earlier server left there. */
export function openStore(directory: string): Store {
  const blobs = new Blobs(join(directory, 'blobs'));
  const store: Store = {
    blobs,
    buckets: new Table(join(directory, 'buckets'), blobs),
    objects: new Table(join(directory, 'objects'), blobs),
    uploads: new Table(join(directory, 'uploads'), blobs),
    parts: new Table(join(directory, 'parts'), blobs),
  };
  blobs.removeUnheld();
  return store;
}
