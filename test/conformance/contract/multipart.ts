import { expect } from 'vitest';
import { first, last, outcome, type Clause } from './probe.js';

export const multipartClauses: Clause[] = [
  {
    name: 'parts join by number, the latest of each counts, and no object shows before Complete',
    async ask({ begin, store, at }) {
      const { part, complete } = await begin();
      await part(2, Buffer.from('replaced'));
      const two = await part(2, last);
      const one = await part(1, first);
      const early = await store.exists(at.Key);
      await complete([one, two]);
      const equal = (await store.read(at.Key)).equals(Buffer.concat([first, last]));
      return { early, equal, open: await store.openUploads(at.Key) };
    },
    s3: { early: false, equal: true, open: [] },
  },
  {
    name: "Complete's reply has the ETag that HeadObject gives",
    async ask({ begin, api, at }) {
      const { part, complete } = await begin();
      const { ETag } = await complete([await part(1, last)]);
      const head = await api.headObject(at);
      return [head.ETag, ETag === head.ETag];
    },
    s3: [expect.stringMatching(/^"\w{32}-1"$/), true],
    ceph: [expect.stringMatching(/^"\w{32}-1"$/), false],
  },
  {
    name: 'a part one byte under 5 MiB is refused, but only at Complete',
    async ask({ begin }) {
      const { part, complete } = await begin();
      const parts = [await part(1, first.subarray(1)), await part(2, last)];
      return { complete: await outcome(complete(parts)) };
    },
    s3: { complete: 'EntityTooSmall' },
  },
  {
    name: 'the tags given at Create are on the object',
    async ask({ begin, api, at }) {
      const { part, complete } = await begin({ Tagging: 'kind=backup' });
      await complete([await part(1, last)]);
      return (await api.getObjectTagging(at)).TagSet;
    },
    s3: [{ Key: 'kind', Value: 'backup' }],
    ceph: undefined,
  },
  {
    name: 'part numbers end at 10,000',
    async ask({ begin }) {
      const { part } = await begin();
      return [await outcome(part(10_000, last)), await outcome(part(10_001, last))];
    },
    s3: ['accepted', 'InvalidArgument'],
    ceph: ['accepted', 'accepted'],
  },
  {
    name: 'Complete refuses a wrong ETag, and a part that was never sent',
    async ask({ begin }) {
      const { part, complete } = await begin();
      const one = await part(1, first);
      return [
        await outcome(complete([{ ...one, ETag: `"${'0'.repeat(32)}"` }])),
        await outcome(complete([one, { ...one, PartNumber: 2 }])),
      ];
    },
    s3: ['InvalidPart', 'InvalidPart'],
  },
  {
    name: 'Complete refuses a list that is out of order',
    async ask({ begin }) {
      const { part, complete } = await begin();
      return outcome(complete([await part(2, first), await part(1, first)]));
    },
    s3: 'InvalidPartOrder',
    ceph: 'accepted',
  },
  {
    name: 'Complete may leave out a part that was sent',
    async ask({ begin, text }) {
      const { part, complete } = await begin();
      await part(2, Buffer.from('left out'));
      return complete([await part(1, last)]).then(text);
    },
    s3: `${last}`,
    ceph: 'InvalidPart',
  },
  {
    name: 'Complete with If-None-Match does not replace an object',
    async ask({ begin, put, text }) {
      const { part, complete } = await begin();
      await put({ Body: 'older' });
      return [await outcome(complete([await part(1, last)], { IfNoneMatch: '*' })), await text()];
    },
    s3: ['PreconditionFailed', 'older'],
    ceph: ['accepted', `${last}`],
  },
  {
    name: 'after Abort, UploadPart, ListParts and Complete find no upload',
    async ask({ begin, api }) {
      const { id, part, complete } = await begin();
      const one = await part(1, last);
      await api.abortMultipartUpload(id);
      return [
        await outcome(part(2, last)),
        await outcome(api.listParts(id)),
        await complete([one]).catch((error) => error.$metadata.httpStatusCode),
      ];
    },
    s3: ['NoSuchUpload', 'NoSuchUpload', 404],
    ceph: ['NoSuchUpload', 'NoSuchKey', 500],
  },
  {
    name: 'ListParts comes in pages, by number',
    async ask({ begin, api }) {
      const { id, part } = await begin();
      for (const number of [10, 2, 1]) await part(number, last);
      const one = await api.listParts({ ...id, MaxParts: 2 });
      const two = await api.listParts({ ...id, PartNumberMarker: one.NextPartNumberMarker });
      return [one, two].map((it) => [it.Parts!.map((part) => part.PartNumber), it.IsTruncated]);
    },
    s3: [
      [[1, 2], true],
      [[10], false],
    ],
  },
  {
    name: 'ListMultipartUploads pages through the uploads of one key',
    async ask({ begin, api, at }) {
      const ids = [await begin(), await begin(), await begin()].map((it) => it.id.UploadId);
      const query = { Bucket: at.Bucket, Prefix: at.Key, MaxUploads: 2 };
      const one = await api.listMultipartUploads(query);
      const markers = { KeyMarker: one.NextKeyMarker, UploadIdMarker: one.NextUploadIdMarker };
      const two = await api.listMultipartUploads({ ...query, ...markers });
      const listed = [...one.Uploads!, ...two.Uploads!].map((it) => ids.indexOf(it.UploadId));
      return [one.IsTruncated, two.IsTruncated, listed.sort()];
    },
    s3: [true, false, [0, 1, 2]],
  },
];
