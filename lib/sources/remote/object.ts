import type { Attempt } from '../../core/attempt.js';
import { invalidOption, type StoreError } from '../../core/errors.js';
import {
  checkDownloadOptions,
  type DownloadOptions,
  openDownload,
} from '../../download/download.js';
import { objectReply } from '../../download/ranges.js';
import { changed, type Remote } from '../../download/remote.js';
import { checkPlace, formatAddress } from '../../s3/address.js';
import {
  getObject,
  type GetOptions,
  type ObjectResponse,
  type ObjectVersion,
} from '../../s3/read/get.js';
import { hasStatus } from '../../s3/request/failures.js';
import type { Origin } from '../../s3/write/copier.js';
import { Source } from '../source.js';

/** Fields of GetObject that choose other bytes. The rest are let be: they may be an upload's params. */
const NOT_PARAMS = {
  Range: 'it reads the whole object',
  PartNumber: 'it reads the whole object',
  VersionId: 'use versionId',
};

/**
 * An S3 object's bytes, as they are stored, read in parallel ranges if it is large. A broken download
 * resumes at its offset, and fails with `SOURCE_CHANGED` if the object has been replaced meanwhile.
 */
export function fromObject(object: ObjectVersion & DownloadOptions): Source {
  checkPlace(object, 'fromObject');
  checkDownloadOptions(object, 'fromObject');
  const { connections } = object;
  const copy = { ...object, params: { ...object.params } };
  for (const [name, why] of Object.entries(NOT_PARAMS)) {
    if (Reflect.get(copy.params, name) === undefined) continue;
    throw invalidOption(`fromObject takes no params.${name}: ${why}.`);
  }
  return new Source(async (context) => {
    const remote = remoteAt(copy);
    const input = await openDownload(remote, context, { connections });
    const [etag, { size }] = [remote.etag(), input];
    const origin: Origin | undefined = etag && size ? { ...copy, etag, size } : undefined;
    return Object.assign(input, { origin });
  });
}

function remoteAt(object: ObjectVersion): Remote & { etag(): string | undefined } {
  const name = formatAddress(object);
  // Pinned by ETag even in a versioned bucket: asking by version id needs `s3:GetObjectVersion`.
  let etag: string | undefined;
  return {
    name,
    address: name,
    etag: () => etag,
    async request({ start, end }, attempt) {
      const response = await get(object, { start, end, etag }, attempt).catch((error) => {
        if (hasStatus(error, 400, 403)) error.message += adviceFor(error, object);
        // The pinned object was deleted, replaced or shortened.
        throw etag !== undefined && hasStatus(error, 404, 412, 416) ? changed(name) : error;
      });
      etag ??= response.etag;
      return objectReply(response);
    },
  };
}

/** The params may be those of an upload, whose customer key is for the target and not for this object. */
async function get(
  object: ObjectVersion,
  options: GetOptions,
  attempt: Attempt,
): Promise<ObjectResponse> {
  try {
    return await getObject(object, options, attempt);
  } catch (error) {
    const { SSECustomerKey, RequestPayer, ExpectedBucketOwner } = object.params ?? {};
    if (!SSECustomerKey || !hasStatus(error, 400) || !/not applicable/.test(error.message))
      throw error;
    return getObject(
      { ...object, params: { RequestPayer, ExpectedBucketOwner } },
      options,
      attempt,
    );
  }
}

/** S3 does not say that a bucket is Requester Pays, and speaks of a customer key only vaguely. */
function adviceFor({ reason }: StoreError, { params }: ObjectVersion): string {
  if (reason === 'InvalidRequest' && !params?.SSECustomerKey) {
    return " An object with a customer key needs the library's fromObject, with params.SSECustomerKey and params.SSECustomerAlgorithm.";
  }
  return reason === 'AccessDenied' && !params?.RequestPayer
    ? " A Requester Pays bucket needs the library's fromObject, with params.RequestPayer."
    : '';
}
