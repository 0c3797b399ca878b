import { type ErrorCode, messageOf, type Remedy, StoreError } from '../../core/errors.js';
import { worded } from '../../core/text/wording.js';

interface Classification {
  remedy: Remedy;
  code?: ErrorCode;
  maxAttempts?: number;
  advice?: string;
}

/** The fields that the SDK, S3 and the network put on their errors. */
interface SdkError {
  name?: string;
  code?: unknown;
  syscall?: string;
  cause?: SdkError;
  /** One for each address that was tried. */
  errors?: SdkError[];
  $metadata?: { httpStatusCode?: number; clockSkewCorrected?: boolean };
  /** The reply's body, where it was not XML. */
  $responseBodyText?: string;
}

export interface FailedRequest {
  /** Such as `s3://bucket/key`. */
  subject: string;
  /** The client has had a good reply before, so its set-up is not what is wrong. */
  hasSucceeded: boolean;
  /** The reply to a HEAD has no body to name its error. */
  bodiless?: boolean;
  /** The credentials turned out to be stale. */
  hasExpired?: boolean;
}

const RETRY: Classification = { remedy: 'retry' };
const GIVE_UP: Classification = { remedy: 'give-up' };
const SLOW_DOWN: Classification = { remedy: 'slow-down' };
const DAMAGED: Classification = {
  remedy: 'retry',
  maxAttempts: 5,
  advice: 'Bytes are being damaged on the way: check the network, proxies and memory.',
};
const EXPIRED: Classification = {
  remedy: 'retry',
  code: 'ACCESS_DENIED',
  maxAttempts: 6,
  advice: 'Renew the credentials, or give the client a provider that can.',
};
const SKEWED: Classification = {
  remedy: 'retry',
  maxAttempts: 3,
  advice: "Set this machine's clock.",
};
const DENIED: Classification = {
  remedy: 'give-up',
  code: 'ACCESS_DENIED',
  advice: 'Check the credentials, and what their policy and the bucket allow.',
};
const NO_CREDENTIALS: Classification = {
  ...DENIED,
  advice: 'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or choose a profile.',
};
const UNREACHED: Classification = {
  remedy: 'retry',
  advice: 'Check the endpoint and the network.',
};
const UNTRUSTED: Classification = {
  remedy: 'give-up',
  advice: 'Check the endpoint. To trust a private certificate authority, set NODE_EXTRA_CA_CERTS.',
};
const NOT_TLS: Classification = {
  remedy: 'give-up',
  advice: 'Check whether the endpoint takes https:// or http://.',
};
const BAD_HEAD: Classification = {
  remedy: 'give-up',
  advice:
    'The reply to a HEAD names no cause. Check the version id, and whether the object needs a customer key.',
};
const WRONG_REGION: Classification = {
  remedy: 'give-up',
  advice: "Give the client the bucket's region.",
};
const EXISTS: Classification = {
  remedy: 'give-up',
  code: 'ALREADY_EXISTS',
  advice: 'Another object is at that key, and was left as it is.',
};
export const NOT_S3 = 'Check that the endpoint is an S3 store, and any proxy on the way.';

// Looked up before the status, since the SDK reports every error inside a 200 reply as a 503.
const BY_NAME = new Map<string, Classification>(
  Object.entries({
    SlowDown: SLOW_DOWN,
    Throttling: SLOW_DOWN,
    'KMS.ThrottlingException': SLOW_DOWN,
    InternalError: RETRY,
    RequestTimeout: RETRY,
    IncompleteBody: RETRY,
    OperationAborted: RETRY,
    ConditionalRequestConflict: RETRY,
    BadDigest: DAMAGED,
    // Garage's name for it. S3 means a malformed digest, which we never send.
    InvalidDigest: DAMAGED,
    XAmzContentSHA256Mismatch: DAMAGED,
    XAmzContentChecksumMismatch: DAMAGED,
    ExpiredToken: EXPIRED,
    TokenRefreshRequired: EXPIRED,
    RequestTimeTooSkewed: SKEWED,
    AccessDenied: DENIED,
    PreconditionFailed: EXISTS,
    InvalidPart: {
      remedy: 'give-up',
      advice: 'A part was lost or replaced: run the upload again.',
    },
    InvalidPartOrder: GIVE_UP,
    InvalidRequest: GIVE_UP,
    EntityTooSmall: { remedy: 'start-over' },
    EntityTooLarge: { remedy: 'give-up', code: 'TOO_LARGE' },
    NoSuchBucket: {
      remedy: 'give-up',
      code: 'NO_SUCH_BUCKET',
      advice: 'Check its name, or create it.',
    },
    NoSuchUpload: {
      remedy: 'start-over',
      advice: 'Something else ended this upload: start it again.',
    },
    AuthorizationHeaderMalformed: WRONG_REGION,
  } satisfies Record<string, Classification>),
);

const BY_STATUS: Record<number, Classification> = {
  301: WRONG_REGION,
  307: WRONG_REGION,
  401: DENIED,
  403: DENIED,
  408: RETRY,
  412: EXISTS,
  429: SLOW_DOWN,
  501: GIVE_UP,
  503: SLOW_DOWN,
};

const NO_CONNECTION = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|EADDRNOTAVAIL|EMFILE|ENFILE)$/;
const BAD_CERTIFICATE = /CERT|^UNABLE_TO_(VERIFY|GET)_|^HOSTNAME_MISMATCH$/;
const NO_TLS =
  /wrong.version.number|packet.length.too.long|unknown.protocol|handshake.failure|alert.protocol.version/i;
const NEVER_ESTABLISHED =
  /before secure TLS connection was established|did not establish a connection/;
const BROKEN_CONNECTION =
  /^(ECONN|EPIPE|ETIMEDOUT|EHOST|ENET|HPE_|ERR_STREAM_PREMATURE|UND_ERR_(SOCKET|\w+_TIMEOUT)|TimeoutError)/;

/** Classifies what the SDK threw by what to do next. */
export function classify(thrown: unknown, request: FailedRequest): StoreError {
  const error = networkErrorIn(thrown) ?? thrown;
  const { name = 'Error', code, $metadata, $responseBodyText } = (error ?? {}) as SdkError;
  // An error under a good status means that the reply broke off, so it counts as no reply.
  const replied = $metadata?.httpStatusCode;
  const status = replied !== undefined && replied >= 300 ? replied : undefined;
  const reason = status === undefined && typeof code === 'string' ? code : name;

  const classification =
    BY_NAME.get(reason) ??
    ($metadata?.clockSkewCorrected ? SKEWED : undefined) ??
    (status !== undefined ? byStatus(status, request) : undefined) ??
    (replied !== undefined ? RETRY : withoutReply(error, reason, request));

  const what = status === undefined ? `failed (${reason})` : `was answered ${status} ${reason}`;
  const detail = messageOf(error).split('\n')[0]?.replace(/\.$/, '');
  const message =
    status !== undefined && $responseBodyText !== undefined
      ? `A request for ${request.subject} was answered ${status}, but not as S3 answers. ${NOT_S3}`
      : `A request for ${request.subject} ${what}: ${detail}. ${worded(classification.advice ?? '')}`;
  return new StoreError(classification.code ?? 'STORE_FAILED', message.trim(), {
    cause: thrown,
    remedy: classification.remedy,
    reason,
    status,
    unreached: replied === undefined && neverConnected(error, reason),
    maxAttempts: classification.maxAttempts ?? Infinity,
  });
}

/** `fetch` reports every failure as a TypeError, with the network's error as its cause. */
function networkErrorIn(error: unknown): unknown {
  const { name, cause } = (error ?? {}) as SdkError;
  return name === 'TypeError' && typeof cause?.code === 'string' ? cause : undefined;
}

/** Whether fresh credentials might cure it. */
export function needsFreshCredentials(error: StoreError): boolean {
  return error.code === 'ACCESS_DENIED' && error.remedy === 'retry';
}

/** Whether the store answered with one of these statuses. */
export function hasStatus(error: unknown, ...statuses: number[]): error is StoreError {
  return error instanceof StoreError && statuses.includes(error.httpStatus ?? 0);
}

/**
 * For a `catch`: a missing object or upload becomes nothing, and a missing bucket stays a failure.
 * It goes by status, since S3 says `NoSuchUpload` of an upload that has ended, and Ceph `NoSuchKey`.
 */
export function ifAbsent(error: unknown): undefined {
  if (!hasStatus(error, 404) || error.code === 'NO_SUCH_BUCKET') throw error;
}

function byStatus(status: number, { bodiless, hasExpired }: FailedRequest): Classification {
  if (hasExpired) return EXPIRED;
  if (status === 400 && bodiless) return BAD_HEAD;
  return BY_STATUS[status] ?? (status >= 500 ? RETRY : GIVE_UP);
}

function withoutReply(
  error: unknown,
  reason: string,
  { hasSucceeded }: FailedRequest,
): Classification {
  if (BAD_CERTIFICATE.test(reason) && !hasSucceeded) return UNTRUSTED;
  if (NO_TLS.test(messageOf(error)) && !hasSucceeded) return NOT_TLS;
  if (neverConnected(error, reason)) return UNREACHED;
  if (BROKEN_CONNECTION.test(reason)) return RETRY;
  if (reason === 'CredentialsProviderError') return hasSucceeded ? RETRY : NO_CREDENTIALS;
  const isFromSystem = typeof (error as SdkError | undefined)?.code === 'string';
  return hasSucceeded && isFromSystem ? RETRY : GIVE_UP;
}

/** Whether it failed while connecting or in the TLS handshake, before any request could be sent. */
function neverConnected(error: unknown, reason: string): boolean {
  const { syscall, errors } = (error ?? {}) as SdkError;
  if ((errors?.[0]?.syscall ?? syscall) === 'connect') return true;
  if (NO_CONNECTION.test(reason) || BAD_CERTIFICATE.test(reason)) return true;
  return NO_TLS.test(messageOf(error)) || NEVER_ESTABLISHED.test(messageOf(error));
}
