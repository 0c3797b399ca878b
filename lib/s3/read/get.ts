import type { Readable } from 'node:stream';
import { crc32 } from 'node:zlib';
import {
  GetObjectCommand,
  type GetObjectCommandInput,
  type GetObjectCommandOutput,
} from '@aws-sdk/client-s3';
import type { Attempt } from '../../core/attempt.js';
import { crc32ToBase64 } from '../../core/crc32.js';
import { StoreError } from '../../core/errors.js';
import type { Place } from '../address.js';
import { contentFields, type ObjectParams, unquoted } from '../request/fields.js';
import { asReadable, collect, isWebStream } from '../request/reply-body.js';
import { send } from '../request/send.js';
import { checked, type Checksum, checksumOf } from './checksum.js';
import { describeHeaders, describeReply, type Description } from './description.js';
import type { GetTemplates } from './get-template.js';

const FETCH_DECODES = /\b(gzip|deflate|br|zstd)\b/i;

export interface ObjectVersion extends Place {
  versionId?: string | undefined;
  /** Of these, a read uses `SSECustomer…`, `RequestPayer` and `ExpectedBucketOwner`. */
  params?: ObjectParams | undefined;
}

/** Bytes from `start` up to `end`, which is not included. */
export interface Range {
  start: number;
  end: number;
}

export interface GetOptions extends Partial<Range> {
  /** Any other object fails with status 412. */
  etag?: string | undefined;
  /** Learns from this request, so that later ones can do without the SDK's command. */
  templates?: GetTemplates;
  /** Asks for the object's checksum, and leaves it to the caller to verify. `body` is not checked. */
  checksum?: 'report' | undefined;
}

/** An object's bytes as they are stored. Whoever gets `body` must read it to its end or destroy it. */
export interface ObjectResponse {
  body: Readable;
  etag: string | undefined;
  length: number | undefined;
  contentRange: string | undefined;
  /** For a caller that reads the rest by other requests. Only this `body` is checked. */
  checksum: () => Checksum | undefined;
  /** All that the store said of the object. */
  reply: Omit<GetObjectCommandOutput, 'Body'>;
  description: Description;
}

/** An object, or a range of it, in memory. */
export interface ReadObject {
  body: Buffer;
  etag: string;
  description: Description;
}

/** A GetObject command, to be sent or presigned. */
export function getCommand(
  object: ObjectVersion,
  fields: Partial<GetObjectCommandInput>,
): GetObjectCommand {
  return new GetObjectCommand({ ...contentFields(object), VersionId: object.versionId, ...fields });
}

/** One attempt at GetObject. The store may ignore the range: `contentRange` says what it sent. */
export async function getObject(
  object: ObjectVersion,
  { start = 0, end, etag, templates, checksum }: GetOptions,
  attempt: Attempt,
): Promise<ObjectResponse> {
  const fields = {
    IfMatch: etag ? (etag.includes('"') ? etag : `"${etag}"`) : undefined,
    Range: end !== undefined ? `bytes=${start}-${end - 1}` : start ? `bytes=${start}-` : undefined,
  };
  let clientWouldCheck = false;
  const reply = await undecoded((more) => {
    const command = getCommand(object, { ...fields, ...more });
    templates?.learnFrom(command);
    if (checksum) command.input.ChecksumMode = 'ENABLED';
    skipClientCheck(command, () => (clientWouldCheck = true));
    return send(object.client, command, attempt, { expects: 'object' });
  });
  const check = clientWouldCheck && !checksum && !fields.Range && checksumOf(reply);
  const body = check ? checked(asReadable(reply.Body), check) : asReadable(reply.Body);
  if (etag && reply.ETag && unquoted(reply.ETag) !== unquoted(etag)) {
    body.destroy();
    throw ignored('If-Match', 412);
  }
  const { ETag, ContentLength: length, ContentRange: contentRange } = reply;
  const description = describeReply(reply);
  return {
    body,
    etag: ETag,
    length,
    contentRange,
    description,
    checksum: () => checksumOf(reply),
    reply,
  };
}

/** `fetch` undoes an object's Content-Encoding, so under it the store is asked again, to state none. */
async function undecoded(
  get: (fields?: Partial<GetObjectCommandInput>) => Promise<GetObjectCommandOutput>,
): Promise<GetObjectCommandOutput> {
  const isDecoded = ({ Body, ContentEncoding = '' }: GetObjectCommandOutput): boolean =>
    isWebStream(Body) && FETCH_DECODES.test(ContentEncoding);
  const first = await get();
  if (!isDecoded(first)) return first;
  asReadable(first.Body).destroy();
  const second = await get({ ResponseContentEncoding: 'identity' });
  if (!isDecoded(second) && second.ETag === first.ETag) {
    return { ...second, ContentEncoding: first.ContentEncoding };
  }
  asReadable(second.Body).destroy();
  const isReplaced = second.ETag !== first.ETag;
  const message = isReplaced
    ? 'The object was replaced between two requests.'
    : "The Fetch handler would decode this object. Give the client Node's handler.";
  const remedy = isReplaced ? 'retry' : 'give-up';
  throw new StoreError('STORE_FAILED', message, { remedy, reason: 'BadReply' });
}

/**
 * The client's own check is slow, skips composite checksums, and takes one without its `-N` for a
 * mismatch. It also fails a range that comes with the whole object's checksum, as rclone's do. In older
 * SDKs it has no backpressure, and hangs when the body breaks off. It goes by the input, so
 * `ChecksumMode` is taken out of that once the header is made.
 */
function skipClientCheck(command: GetObjectCommand, onSkip: () => void): void {
  command.middlewareStack.add(
    (next) => (args) => {
      if (args.input.ChecksumMode) onSkip();
      return next({ ...args, input: { ...args.input, ChecksumMode: undefined } });
    },
    { step: 'build' },
  );
}

/** One attempt at reading an object, or a range of it, into memory. It ends soon after `maxBytes`. */
export async function readObject(
  object: ObjectVersion,
  options: GetOptions & { maxBytes?: number | undefined },
  attempt: Attempt,
): Promise<ReadObject> {
  const { start, etag = '', templates, maxBytes } = options;
  if (templates && etag && start === undefined) {
    const read = await readByTemplate(object, etag, templates, attempt);
    if (read) return read;
  }
  const reply = await getObject(object, options, attempt);
  if (start !== undefined && !reply.contentRange?.startsWith(`bytes ${start}-`)) {
    reply.body.destroy();
    throw ignored('Range');
  }
  const body = await collect(reply.body, attempt, maxBytes);
  return { body, etag: reply.etag ?? '', description: reply.description };
}

async function readByTemplate(
  object: ObjectVersion,
  etag: string,
  templates: GetTemplates,
  attempt: Attempt,
): Promise<ReadObject | undefined> {
  const reply = await templates.get(object, etag, attempt);
  if (!reply) return undefined;
  const { headers, body } = reply;
  const bytes = await collect(body, attempt);
  const checksum = headers['x-amz-checksum-crc32'];
  // One that ends in `-N` is a checksum of the parts' checksums.
  const isDamaged = checksum?.endsWith('=') && checksum !== crc32ToBase64(crc32(bytes));
  return isDamaged ? undefined : { body: bytes, etag, description: describeHeaders(headers) };
}

function ignored(header: string, status?: number): StoreError {
  const message = `The store ignored the ${header} header, and sent other bytes than were asked for.`;
  return new StoreError('STORE_FAILED', message, { remedy: 'give-up', reason: 'BadReply', status });
}
