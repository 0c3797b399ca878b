import type { Attempt } from '../core/attempt.js';
import type { Body } from '../engine/store.js';

/** Far more than any reply of the API, or any error of S3. */
export const MAX_REPLY_BYTES = 8 * 1024 * 1024;

export interface HttpRequest {
  method: string;
  url: string;
  headers: Record<string, string>;
  /** JSON, or the bytes of a part. */
  body?: string | Body | undefined;
  /** The Blob that the part was read from, if any. A browser can send a range of it by itself. */
  file?: Blob | undefined;
}

export interface HttpReply {
  status: number;
  /** `name` is in lower case. */
  header(name: string): string | undefined;
  text: string;
}

/**
 * One attempt at a request, with no redirect followed where the runtime allows that. It reports
 * progress to `attempt`, and rejects only if no whole reply came.
 */
export type SendHttp = (request: HttpRequest, attempt: Attempt) => Promise<HttpReply>;
