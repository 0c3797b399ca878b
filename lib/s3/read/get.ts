import type { Readable } from 'node:stream';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import type { Attempt } from '../../core/attempt.js';
import type { Place } from '../address.js';
import { send } from '../request/send.js';

export interface ObjectVersion extends Place {
  versionId?: string | undefined;
}

/** An object's bytes as they are stored. Whoever gets `body` must read it to its end or destroy it. */
export interface ObjectResponse {
  body: Readable;
  etag: string | undefined;
  length: number | undefined;
  contentRange: string | undefined;
}

/** One try at reading an object from `offset` on. With an `etag`, any other fails with status 412. */
export async function getObject(
  { client, bucket, key, versionId }: ObjectVersion,
  { offset = 0, etag }: { offset?: number; etag?: string | undefined },
  attempt: Attempt,
): Promise<ObjectResponse> {
  const command = new GetObjectCommand({
    Bucket: bucket,
    Key: key,
    VersionId: versionId,
    IfMatch: etag,
    Range: offset > 0 ? `bytes=${offset}-` : undefined,
  });
  const { Body, ETag, ContentLength, ContentRange } = await send(client, command, attempt);
  return { body: Body as Readable, etag: ETag, length: ContentLength, contentRange: ContentRange };
}
