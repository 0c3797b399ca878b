import { PartwiseError } from '../../core/errors.js';
import type { RetryNotice } from '../../core/retry.js';

/** The error that lib-storage would give: S3's or the source's own, or an `AbortError`. */
export function originalError(error: unknown): unknown {
  if (!(error instanceof PartwiseError)) return error;
  if (error.code !== 'ABORTED') return error.cause ?? error;
  return Object.assign(new Error('Upload aborted.'), { name: 'AbortError' });
}

/**
 * lib-storage leaves retries to the client, so a mock's rejection ends an upload at once, and tests
 * count on that. Such an error has neither a reply nor a network's code behind it.
 */
export function refuseStubbedRetry({ error }: RetryNotice): void {
  if (!error.cause) return;
  const { $response, code, name } = error.cause as Record<string, unknown>;
  const isReal =
    $response ?? code ?? (name === 'TimeoutError' || name === 'CredentialsProviderError');
  if (!isReal) throw error;
}
