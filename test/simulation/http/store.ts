// The embedded S3's operations, over maps instead of files, and without a server.
import { type IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { dispatch } from '../../../dev/s3/dispatch.js';
import { parseRequest, type S3Request } from '../../../dev/s3/http/request.js';
import { createBucket } from '../../../dev/s3/operations/buckets.js';
import type { Blob } from '../../../dev/s3/storage/blobs.js';
import type { Store } from '../../../dev/s3/storage/store.js';

/** A whole reply, as it travels. */
export interface Response {
  statusCode: number;
  headers: Record<string, string>;
  body: Buffer;
}

/** Gets each object that is written, and no bytes for one that is deleted. */
type OnChange = (bucket: string, key: string, bytes?: Buffer) => void;

export async function bytesOf(body: unknown): Promise<Buffer> {
  if (typeof body === 'string' || body instanceof Uint8Array) return Buffer.from(body);
  const chunks = [];
  for await (const chunk of (body ?? []) as AsyncIterable<Buffer>) chunks.push(chunk);
  return Buffer.concat(chunks);
}

export function requestOf(method: string, url: string, headers: object, body: Buffer): S3Request {
  const named = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]);
  const fields = { method, url, headers: Object.fromEntries(named), socket: {} };
  return parseRequest(Object.assign(Readable.from([body]), fields) as unknown as IncomingMessage);
}

export class MemoryS3 {
  readonly store: Store;

  constructor(buckets: string[], onChange: OnChange) {
    const contents = new Map<string, Buffer>();
    const join = (blobs: Blob[]) => Buffer.concat(blobs.map(({ id }) => contents.get(id)!));
    let drafts = 0;
    this.store = {
      blobs: {
        draft: (work) => work(String(drafts++)),
        write: async (id, body) => void contents.set(id, await bytesOf(body)),
        read: (blobs, start, end) => Readable.from([join(blobs).subarray(start, end)]),
      },
      buckets: table(),
      objects: table((bucket, key, object) => onChange(bucket, key, object && join(object.blobs))),
      uploads: table(),
      parts: table(),
    } as unknown as Store;
    for (const bucket of buckets) createBucket({ bucket }, this.store);
  }

  async answer(request: S3Request): Promise<Response> {
    const { status, headers = {}, body } = await dispatch(request, this.store);
    const present = Object.entries(headers).filter(([, value]) => value !== undefined);
    return {
      statusCode: status,
      headers: Object.fromEntries(present),
      body: await bytesOf(request.method === 'HEAD' ? '' : body),
    };
  }
}

function table(onChange?: (group: string, name: string, record?) => void) {
  const groups = new Map<string, Map<string, unknown>>();
  const of = (group: string) => groups.get(group) ?? groups.set(group, new Map()).get(group)!;
  return {
    get: (group, name) => of(group).get(name),
    list: (group) => [...of(group).values()],
    set: (group, name, record) => (of(group).set(name, record), onChange?.(group, name, record)),
    delete: (group, name) => of(group).delete(name) && onChange?.(group, name),
  };
}
