import type { Attempt } from '../core/attempt.js';
import { invalidOption, type StoreError } from '../core/errors.js';
import { formatAddress } from '../s3/address.js';
import { quirksFor } from '../s3/quirks.js';
import { storedChecksumsOf } from '../s3/read/checksum.js';
import {
  getObject,
  type GetOptions,
  type ObjectResponse,
  type ObjectVersion,
} from '../s3/read/get.js';
import { GetTemplates, type TemplateReply } from '../s3/read/get-template.js';
import { headObject } from '../s3/read/head.js';
import { hasStatus } from '../s3/request/failures.js';
import { type ObjectParams, unquoted } from '../s3/request/fields.js';
import { spanOf } from './http.js';
import { objectReply } from './ranges.js';
import { changed, type Remote, type Reply } from './remote.js';

/** Fields of GetObject that choose other bytes. The rest are let be: they may be an upload's params. */
const NOT_PARAMS = {
  Range: 'it reads the whole object',
  PartNumber: 'it reads the whole object',
  VersionId: 'use versionId',
};

/** An S3 object, pinned to the version that its first reply describes. */
export interface ObjectRemote extends Remote {
  /** Known after the first reply. */
  etag(): string | undefined;
}

/** Throws `INVALID_OPTION`, in the name of the function that was given `params`. */
export function checkReadParams(params: ObjectParams, caller: string): void {
  for (const [name, why] of Object.entries(NOT_PARAMS)) {
    if (Reflect.get(params, name) === undefined) continue;
    throw invalidOption(`${caller} takes no params.${name}: ${why}.`);
  }
}

/** A `download` starts with all its connections, and checks the `storedChecksums` itself. */
export function objectRemote(object: ObjectVersion, purpose: 'source' | 'download'): ObjectRemote {
  const name = formatAddress(object);
  // Pinned by ETag even in a versioned bucket: asking by version id needs `s3:GetObjectVersion`.
  let etag: string | undefined;
  const templates = new GetTemplates(object.client);
  return {
    name,
    address: name,
    takesManyRanges: purpose === 'download',
    etag: () => etag,
    async request({ start, end }, attempt) {
      const range = end === undefined ? undefined : `bytes=${start}-${end - 1}`;
      const quick = etag && range && (await templates.get(object, unquoted(etag), attempt, range));
      if (quick) return rangeReply(quick);

      const isWhole = start === 0 && end === undefined;
      const quirks =
        purpose === 'download' && isWhole && (await quirksFor(object.client, object.bucket));
      const checksum = quirks && quirks.checksums !== 'none' ? 'report' : undefined;
      const response = await get(object, { start, end, etag, checksum, templates }, attempt).catch(
        (error) => {
          if (hasStatus(error, 400, 403)) error.message += adviceFor(error, object, purpose);
          // The pinned object was deleted, replaced or shortened.
          throw etag !== undefined && hasStatus(error, 404, 412, 416) ? changed(name) : error;
        },
      );
      etag ??= response.etag;
      if (!quirks) return objectReply(response);
      const { ETag, VersionId: versionId } = response.reply;
      const storedChecksums = storedChecksumsOf(response.reply, quirks);
      return {
        ...objectReply(response),
        checksum: undefined,
        etag: ETag,
        versionId,
        storedChecksums,
      };
    },
    partSize: (partNumber, attempt) => partSizeOf({ ...object, etag }, partNumber, attempt),
  };
}

function rangeReply({ headers, body }: TemplateReply): Reply {
  const length = headers['content-length'] ? Number(headers['content-length']) : undefined;
  return {
    body,
    ...spanOf(headers['content-range'], length),
    version: headers.etag,
    hasRanges: true,
  };
}

/** One attempt at the size of a part of the object with this ETag. Nothing if the store cannot tell. */
export async function partSizeOf(
  object: ObjectVersion & { etag: string | undefined },
  partNumber: number,
  attempt: Attempt,
): Promise<number | undefined> {
  const part = await headObject({ ...object, partNumber }, attempt).catch((error) => {
    if (!hasStatus(error, 400, 416, 501) || error.remedy !== 'give-up') throw error;
  });
  // A store that ignores the part's number describes the whole object, and counts no parts.
  if (!part?.reply.PartsCount) return undefined;
  if (part.etag !== unquoted(object.etag ?? '')) throw changed(formatAddress(object));
  return part.size;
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
function adviceFor({ reason }: StoreError, { params }: ObjectVersion, purpose: string): string {
  const caller = purpose === 'source' ? 'fromObject' : purpose;
  if (reason === 'InvalidRequest' && !params?.SSECustomerKey) {
    return ` An object with a customer key needs the library's ${caller}, with params.SSECustomerKey and params.SSECustomerAlgorithm.`;
  }
  return reason === 'AccessDenied' && !params?.RequestPayer
    ? ` A Requester Pays bucket needs the library's ${caller}, with params.RequestPayer.`
    : '';
}
