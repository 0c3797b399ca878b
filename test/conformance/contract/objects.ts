import { GetObjectCommand } from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { expect } from 'vitest';
import { last, outcome, type Clause } from './probe.js';

const described = {
  ContentType: 'text/plain',
  ContentEncoding: 'br',
  CacheControl: 'no-store',
  ContentDisposition: 'attachment; filename="a b.txt"',
  Metadata: { origin: 'a=b; c' },
};

export const objectClauses: Clause[] = [
  {
    name: 'an object keeps its headers and metadata',
    ask: ({ put, api, at }) => put(described).then(() => api.headObject(at)),
    s3: expect.objectContaining({ ...described, ContentLength: last.length }),
  },
  {
    name: 'a missing key is NoSuchKey to GET and NotFound to HEAD, and can be deleted',
    ask: ({ api, at }) =>
      Promise.all([api.getObject(at), api.headObject(at), api.deleteObject(at)].map(outcome)),
    s3: ['NoSuchKey', 'NotFound', 'accepted'],
  },
  {
    name: 'a range gives its bytes, and one past the end is refused',
    async ask({ put, api, at }) {
      await put({ Body: '0123456789' });
      const read = async (Range: string) => {
        const { Body, ContentRange } = await api.getObject({ ...at, Range });
        return `${ContentRange}: ${await Body!.transformToString()}`;
      };
      const inside = ['bytes=2-4', 'bytes=8-', 'bytes=-3', 'bytes=9-99'].map(read);
      return Promise.all([...inside, outcome(read('bytes=10-'))]);
    },
    s3: [
      'bytes 2-4/10: 234',
      'bytes 8-9/10: 89',
      'bytes 7-9/10: 789',
      'bytes 9-9/10: 9',
      'InvalidRange',
    ],
  },
  {
    name: 'a GET pinned to an ETag fails once the object is replaced',
    async ask({ put, api, at }) {
      const { ETag } = await put();
      await put({ Body: 'newer' });
      return api.getObject({ ...at, IfMatch: ETag });
    },
    s3: 'PreconditionFailed',
  },
  {
    name: 'PutObject with If-None-Match creates, but does not replace',
    ask: async ({ put, text }) => [
      await outcome(put({ Body: 'older', IfNoneMatch: '*' })),
      await outcome(put({ Body: 'newer', IfNoneMatch: '*' })),
      await text(),
    ],
    s3: ['accepted', 'PreconditionFailed', 'older'],
  },
  {
    name: 'PutObject takes If-Match with the ETag in quotes',
    ask: async ({ put }) => outcome(put({ IfMatch: (await put()).ETag })),
    s3: 'accepted',
    ceph: 'PreconditionFailed',
  },
  {
    name: 'of eight racing writers with one unquoted If-Match, one wins and its bytes are stored',
    async ask({ put, text }) {
      const IfMatch = (await put()).ETag!.replaceAll('"', '');
      const bodies = [...'abcdefgh'];
      const outcomes = await Promise.all(bodies.map((Body) => outcome(put({ Body, IfMatch }))));
      const stored = await text();
      return bodies.filter((_, at) => outcomes[at] === 'accepted').map((it) => it === stored);
    },
    s3: [true],
  },
  {
    name: 'If-Match on a key that is gone is NoSuchKey',
    ask: ({ put }) => put({ IfMatch: '0'.repeat(32) }),
    s3: 'NoSuchKey',
    ceph: 'PreconditionFailed',
  },
  {
    name: 'a key of more than 1,024 bytes is refused',
    ask: ({ put, at }) => put({ Key: at.Key + 'é'.repeat(512) }),
    s3: 'KeyTooLongError',
    ceph: 'InvalidObjectName',
  },
  {
    name: 'more than 2 KiB of metadata is refused',
    ask: ({ put }) => outcome(put({ Metadata: { a: 'x'.repeat(1024), b: 'x'.repeat(1024) } })),
    s3: 'MetadataTooLarge',
    ceph: 'accepted',
  },
  {
    name: 'tags are set with the object, and can be replaced',
    async ask({ put, api, at }) {
      await put({ Tagging: 'kind=a%20b' });
      const before = await api.getObjectTagging(at);
      await api.putObjectTagging({ ...at, Tagging: { TagSet: [{ Key: 'n', Value: '007' }] } });
      return [before.TagSet, (await api.getObjectTagging(at)).TagSet];
    },
    s3: [[{ Key: 'kind', Value: 'a b' }], [{ Key: 'n', Value: '007' }]],
  },
  {
    name: 'a listing comes in pages, in the order of UTF-8, with folders rolled up',
    async ask({ put, api, at: { Bucket, Key: Prefix } }) {
      for (const name of ['😀', '～', 'b/1', 'b/2', 'a <&>']) await put({ Key: Prefix + name });
      const query = { Bucket, Prefix, Delimiter: '/', MaxKeys: 2 };
      const one = await api.listObjectsV2(query);
      const two = await api.listObjectsV2({
        ...query,
        ContinuationToken: one.NextContinuationToken,
      });
      return [one, two].map(({ Contents = [], CommonPrefixes = [] }) =>
        [...Contents.map((it) => it.Key), ...CommonPrefixes.map((it) => it.Prefix)].map((it) =>
          it!.slice(Prefix.length),
        ),
      );
    },
    s3: [
      ['a <&>', 'b/'],
      ['～', '😀'],
    ],
  },
  {
    name: 'DeleteObjects removes the keys that it names, and no other',
    async ask({ put, api, store, at: { Bucket, Key } }) {
      for (const name of ['<&">', 'kept']) await put({ Key: Key + name });
      await api.deleteObjects({ Bucket, Delete: { Objects: [{ Key: `${Key}<&">` }] } });
      return (await store.keys(Key)).map((it) => it.slice(Key.length));
    },
    s3: ['kept'],
  },
  {
    name: 'a presigned URL works until it expires',
    async ask({ put, api, at }) {
      await put();
      const statusAfter = async (ageMs: number) => {
        const options = { expiresIn: 120, signingDate: new Date(Date.now() - ageMs) };
        return (await fetch(await getSignedUrl(api, new GetObjectCommand(at), options))).status;
      };
      return [await statusAfter(0), await statusAfter(180_000)];
    },
    s3: [200, 403],
  },
];
