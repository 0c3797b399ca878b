import type { S3Client } from '@aws-sdk/client-s3';
import type { RetryPolicy } from '../core/retry.js';
import type { ObjectParams } from '../s3/request/fields.js';

/** Every object whose key starts with `prefix`. */
export interface PrefixSource {
  bucket: string;
  prefix: string;
}

/** The objects that a file lists. */
export interface ManifestSource {
  /** A path, an `s3://` address, or an object. Only the object form can never name a local file. */
  manifest: string | { bucket: string; key: string };
  /** The bucket for lines that name none. By default, the archive's bucket. */
  bucket?: string | undefined;
  /**
   * Confines the manifest: a line that names anything outside `bucket` and `prefix` fails the job,
   * and nothing outside is requested. Lines hold whole keys. The manifest itself may lie anywhere.
   */
  prefix?: string | undefined;
  /** How keys are written. By default, whichever decoding names an existing object. */
  keys?: 'literal' | 'url-encoded' | undefined;
}

/** What to archive, and where to. It is plain JSON, and must be the same at each step of a job. */
export interface ArchiveJob {
  source: PrefixSource | ManifestSource;
  bucket: string;
  /** Its ending chooses the format: `.tar.gz` or `.tgz`, `.tar.zst`, `.zip`, or else tar. */
  key: string;
  /** Whether a tar is gzipped, whatever `key` says. It cannot be on for a zip or a tar.zst. */
  gzip?: boolean | undefined;
  /** The most bytes in a volume, before compression. Without it, `key` is the one volume. */
  volumeSize?: number | undefined;
  /** Leave out objects that are missing, changed or cold, and list them in the index. */
  skipMissing?: boolean | undefined;
  /** For the archive's objects. The index gets them too, except `StorageClass` and `Content*`. */
  params?: ObjectParams | undefined;
  /** Fail with `ALREADY_EXISTS` rather than replace a volume. */
  ifNotExists?: boolean | undefined;
  /** By default 8 MiB, or what the volume needs. */
  partSize?: number | undefined;
}

/** Where a job keeps its plan and its progress: a directory, or a prefix. Each job needs its own. */
export type WorkPlace = string | { bucket: string; prefix: string };

/** What one step runs with. */
export interface StepContext extends RetryPolicy {
  /** For the sources, the archive and the work files. */
  client: S3Client;
  work: WorkPlace;
  /** Bytes for part buffers and prefetched objects together. By default 64 MiB. */
  maxMemory?: number | undefined;
  /** Cancels: the step aborts its own upload and rejects with `ABORTED`. Work files remain. */
  signal?: AbortSignal | undefined;
  /**
   * Makes the step save its progress and return `continue`. It first lets the parts in flight
   * land, for 10 s at most. Being killed instead loses only the last few seconds of work.
   */
  stop?: AbortSignal | undefined;
  /**
   * Called before each object is made: volume, index or catalogue. Throwing gives `REJECTED`.
   * If an earlier archive is replaced, every call comes before the first of its objects changes.
   */
  beforeComplete?: (() => unknown) | undefined;
  /** Narrows a prefix's objects while planning. It must give the same answers at each step. */
  include?: ((object: { key: string; modifiedSeconds: number }) => boolean) | undefined;
  /** Reports the volume's progress, in bytes before compression: those packed, and of them those not yet sent. */
  onProgress?: ((tarBytes: number, unsent: number) => void) | undefined;
}

/** What has been selected so far. `tarBytes` is the archive's size before compression, or for a zip a little more. */
export interface PlanStep {
  state: 'continue' | 'done';
  volumes: number;
  objects: number;
  tarBytes: number;
}

/** `bytes` of the volume are safe so far. When it is done, that is its size. */
export interface VolumeStep {
  state: 'continue' | 'done';
  bytes: number;
}

/** An object that was selected and left out. */
export interface Skipped {
  bucket: string;
  key: string;
  reason: 'missing' | 'changed' | 'cold';
}

/** The lines of a manifest that, for one reason, gave no member under the name that they wrote. */
export interface ManifestNote {
  kind: 'header' | 'comment' | 'delete-marker' | 'repeat' | 'output' | 'renamed';
  count: number;
  /** The first ten. `text` is the start of the line or, for `renamed`, the member's name. */
  first: { line: number; text: string }[];
}

/** A finished archive. It stays small, however large the archive is. */
export interface ArchiveResult {
  bucket: string;
  /** What `extract` takes. With `volumeSize`, the volumes' keys are made from it. */
  key: string;
  indexKey: string;
  /** Only without `volumeSize`. */
  etag?: string;
  /** Bytes stored, in all volumes. */
  size: number;
  volumes: number;
  members: number;
  /** How many objects were left out. The index names them all. */
  skipped: number;
  /** The first ten of them. */
  firstSkipped: Skipped[];
  /** Only if some line of the manifest was ignored, or its member renamed. */
  notes?: ManifestNote[];
  /** Only if volumes of an earlier archive of this name remain: the keys of the first ten. */
  leftovers?: string[];
}

export type FinishStep = { state: 'continue' } | { state: 'done'; result: ArchiveResult };

export interface DiscardStep {
  state: 'continue' | 'done';
}
