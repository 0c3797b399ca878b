import { Readable } from 'node:stream';
import type { TestS3 } from '../../support/s3.js';

const BUCKET = 'generated';
const PAGE = 1000;

export interface Generated {
  key: string;
  size: number;
  bytes(start: number, end: number): Iterable<Buffer>;
}

/**
 * A source whose objects are made as they are read, inside the client, since storing and serving
 * them would take minutes. Requests for any other bucket go to `s3`.
 */
export function generatedSource(s3: TestS3, objects: Generated[]) {
  const byPath = new Map(objects.map((it) => [`/${BUCKET}/${it.key}`, it]));

  function list(from: number) {
    const contents = objects
      .slice(from, from + PAGE)
      .map(({ key, size }) => `<Key>${key}</Key><Size>${size}</Size><ETag>"e"</ETag>`)
      .map((it) => `<Contents>${it}</Contents>`);
    const more = from + PAGE < objects.length;
    const next = more ? `<NextContinuationToken>${from + PAGE}</NextContinuationToken>` : '';
    const xml = `<ListBucketResult><Name>${BUCKET}</Name><IsTruncated>${more}</IsTruncated>${next}${contents.join('')}</ListBucketResult>`;
    return { statusCode: 200, headers: {}, body: Readable.from([Buffer.from(xml)]) };
  }

  function get({ size, bytes }: Generated, range?: string) {
    const [first, last] = range?.match(/\d+/g)!.map(Number) ?? [0, size - 1];
    const headers = { etag: '"e"', 'content-length': `${last + 1 - first}` };
    if (range) headers['content-range'] = `bytes ${first}-${last}/${size}`;
    const body = Readable.from(bytes(first, last + 1), { objectMode: false });
    return { statusCode: range ? 206 : 200, headers, body };
  }

  const { requestHandler } = s3.client.config;
  async function handle(request, options) {
    const { path, query, headers } = request;
    if (!path.startsWith(`/${BUCKET}/`)) return requestHandler.handle(request, options);
    const object = byPath.get(path);
    const from = Number(query['continuation-token'] ?? 0);
    return { response: object ? get(object, headers.range) : list(from) };
  }
  const client = s3.createClient({ requestHandler: { handle } as never });
  return { client, source: { bucket: BUCKET, prefix: '' } };
}
