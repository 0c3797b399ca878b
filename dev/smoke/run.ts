import { randomBytes } from 'node:crypto';
import { isProblem } from '../../lib/client/failures.js';
import { type Client, type ClientOptions, createClient } from '../../lib/client/index.js';
import type { ClientUploadResult } from '../../lib/client/upload/upload.js';

/** Thrown by a check that the deployment's settings rule out. The message says what would allow it. */
export class NotChecked extends Error {}

/** What the checks of one smoke test share. All its objects are under a prefix of its own. */
export class SmokeRun {
  readonly api: Client;
  readonly prefix = `partwise-smoke-${randomBytes(6).toString('hex')}/`;
  /** The content of each upload that succeeded, by name. */
  readonly uploaded = new Map<string, Buffer>();
  /** Every name that may exist by now, whether or not its check succeeded. */
  readonly names = new Set<string>();
  /** For each job or upload that has begun and not ended: a call that ends it. */
  readonly unfinished = new Set<(signal: AbortSignal) => Promise<unknown>>();
  /** The prefix as an `s3://` address, once an upload has told of it. */
  place: string | undefined;

  constructor(
    readonly connection: ClientOptions,
    readonly importUrl: string | undefined,
  ) {
    this.api = createClient(connection);
  }

  /** A name under the prefix, which the clean-up will delete. */
  claim(fileName: string): string {
    this.names.add(this.prefix + fileName);
    return this.prefix + fileName;
  }

  /** Records an upload, for the checks that read it back. */
  stored(
    name: string,
    bytes: Buffer,
    { bucket, key }: Pick<ClientUploadResult, 'bucket' | 'key'>,
  ): void {
    this.uploaded.set(name, bytes);
    this.place ??= `s3://${bucket}/${key.slice(0, key.indexOf(this.prefix))}${this.prefix}`;
  }
}

/** One check. It resolves with what it found, and throws if that is wrong. */
export type Check = (run: SmokeRun, signal: AbortSignal) => Promise<string>;

/** For a `catch`: nothing if `allowRead` or `allowDelete` forbids the request. Any other error stays. */
export function ifNotAllowed(error: unknown): undefined {
  if (!isProblem(error, 'not-allowed')) throw error;
}
