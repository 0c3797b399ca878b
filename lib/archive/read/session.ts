import type { S3Client } from '@aws-sdk/client-s3';
import { AbortScope } from '../../core/abort-scope.js';
import { guarded, PartwiseError } from '../../core/errors.js';
import type { RetryPolicy } from '../../core/retry.js';
import { createDownloadStream, type DownloadStream } from '../../get/stream.js';
import type { Address, ObjectName } from '../../s3/address.js';
import { createClient } from '../../s3/client.js';
import { Objects } from '../../s3/read/objects.js';
import { withRetries } from '../../s3/request/retrying-client.js';
import { checkOptions, RULES } from '../../upload/options.js';
import { checkFields, checkValue, OBJECT, type Rule } from '../../upload/rules.js';

/** What every reader of an archive takes. */
export interface ArchiveReadOptions extends RetryPolicy {
  /** Never changed or destroyed. By default, a new one from the environment. */
  client?: S3Client | undefined;
  bucket: string;
  /** The key that `archive` was given, or that of one volume. */
  key: string;
  signal?: AbortSignal | undefined;
}

/** One call's client, retry policy and signal. Closing it ends every request that is under way. */
export class ReadSession {
  readonly archive: Address;
  readonly scope: AbortScope;
  readonly objects: Objects;
  /** For the uploads and downloads that the call makes. */
  readonly shared: RetryPolicy & { client: S3Client; signal: AbortSignal };
  readonly #ownClient: S3Client | undefined;

  private constructor(options: ArchiveReadOptions, client: S3Client) {
    const { bucket, key, retry, stallTimeoutMs, onRetry, signal } = options;
    this.archive = { bucket, key };
    this.scope = new AbortScope({ signal }, 'reading of the archive');
    this.shared = { client, retry, stallTimeoutMs, onRetry, signal: this.scope.signal };
    this.objects = new Objects(withRetries(this.shared));
    this.#ownClient = options.client ? undefined : client;
  }

  static async open(options: ArchiveReadOptions): Promise<ReadSession> {
    return new ReadSession(options, options.client ?? (await createClient()));
  }

  /** A whole object, checked against its checksum if it has one. */
  download({ bucket, key, versionId }: ObjectName, maxMemory?: number): DownloadStream {
    return createDownloadStream({ ...this.shared, bucket, key, versionId, maxMemory });
  }

  /** A callback of the user's that throws ends the call. */
  guarded<T>(name: string, callback: ((it: T) => void) | undefined): (it: T) => void {
    return guarded(name, callback, this.scope);
  }

  close(): void {
    this.scope.abort(new PartwiseError('ABORTED', 'The archive was closed.'));
    this.scope.dispose();
    this.#ownClient?.destroy();
  }
}

/** Throws `INVALID_OPTION` for any mistake. `own` has the rules for the caller's further options. */
export function checkReadOptions(options: ArchiveReadOptions, own: Record<string, Rule>): void {
  checkValue('options', options, OBJECT);
  const { client, bucket, key, retry, stallTimeoutMs, onRetry, signal } = RULES;
  checkFields(options, { client, bucket, key, retry, stallTimeoutMs, onRetry, signal, ...own });
  checkOptions({ bucket: options.bucket, key: options.key, retry: options.retry });
}
