import { Readable } from 'node:stream';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { sha256 } from '../../support/data.js';
import { digest, first, last, outcome, type Clause, type Probe } from './probe.js';

const fullObject = { ChecksumAlgorithm: 'CRC32', ChecksumType: 'FULL_OBJECT' };
const crcOf = (...chunks: Buffer[]) => ({ ChecksumCRC32: digest('crc32', ...chunks) });
const shaOf = (bytes: Buffer) => ({ ChecksumSHA256: digest('sha256', bytes) });

const compositeOf = (algorithm: string) =>
  `${digest(algorithm, ...[first, last].map((it) => Buffer.from(digest(algorithm, it), 'base64')))}-2`;

/** Sends two parts with checksums, completes them, and gives HeadObject's reply. */
async function twoParts(probe: Probe, create: object, sum: (bytes: Buffer) => object, end = {}) {
  const { part, complete } = await probe.begin(create);
  await complete([await part(1, first, sum(first)), await part(2, last, sum(last))], end);
  return probe.store.head(probe.at.Key);
}

export const checksumClauses: Clause[] = [
  {
    name: 'a wrong Content-MD5 is refused, and stores nothing',
    ask: async ({ put, store, at }) => [
      await outcome(put({ ContentMD5: digest('md5', first) })),
      await store.exists(at.Key),
    ],
    s3: ['BadDigest', false],
  },
  {
    name: 'a part with a wrong Content-MD5 is refused',
    ask: async ({ begin }) => (await begin()).part(1, last, { ContentMD5: digest('md5', first) }),
    s3: 'BadDigest',
  },
  {
    name: 'a body that differs from its signed SHA-256 is refused',
    ask({ put, setHeader }) {
      setHeader('x-amz-content-sha256', sha256('other bytes'));
      return put();
    },
    s3: 'XAmzContentSHA256Mismatch',
  },
  {
    name: 'an unsigned payload is taken',
    ask({ put, setHeader, text }) {
      setHeader('x-amz-content-sha256', 'UNSIGNED-PAYLOAD');
      return put().then(text);
    },
    s3: `${last}`,
  },
  {
    name: "the SDK's default streamed body is taken",
    ask({ store, at, text }) {
      const body = { Body: Readable.from([last]), ContentLength: last.length };
      return store.client.send(new PutObjectCommand({ ...at, ...body })).then(text);
    },
    s3: `${last}`,
    ceph: 'MissingContentLength',
  },
  {
    name: 'a wrong CRC32 or SHA-256 header is refused',
    ask: async ({ put }) => [await outcome(put(crcOf(first))), await outcome(put(shaOf(first)))],
    s3: ['BadDigest', 'BadDigest'],
    ceph: ['accepted', 'accepted'],
  },
  {
    name: "Create echoes the algorithm, and UploadPart the part's checksum",
    async ask({ begin, api }) {
      const { id, created } = await begin(fullObject);
      const sent = await api.uploadPart({ ...id, PartNumber: 1, Body: last, ...crcOf(last) });
      return [created.ChecksumAlgorithm, created.ChecksumType, sent.ChecksumCRC32];
    },
    s3: ['CRC32', 'FULL_OBJECT', digest('crc32', last)],
    ceph: [undefined, undefined, undefined],
  },
  {
    name: 'a whole-object CRC32 is kept, and given only on request',
    async ask(probe) {
      const end = { ...crcOf(first, last), ChecksumType: 'FULL_OBJECT' };
      const head = await twoParts(probe, fullObject, crcOf, end);
      return [head.ChecksumCRC32, (await probe.api.headObject(probe.at)).ChecksumCRC32];
    },
    s3: [digest('crc32', first, last), undefined],
    ceph: [undefined, undefined],
  },
  {
    name: 'a wrong whole-object CRC32 is refused',
    ask(probe) {
      const end = { ...crcOf(last, first), ChecksumType: 'FULL_OBJECT' };
      return outcome(twoParts(probe, fullObject, crcOf, end));
    },
    s3: 'BadDigest',
    ceph: 'accepted',
  },
  {
    name: 'a wrong MpuObjectSize is refused',
    ask: (probe) => outcome(twoParts(probe, fullObject, crcOf, { MpuObjectSize: first.length })),
    s3: 'InvalidRequest',
    ceph: 'accepted',
  },
  {
    name: "a composite CRC32 is the CRC32 of the parts' checksums",
    ask: async (it) => (await twoParts(it, { ChecksumAlgorithm: 'CRC32' }, crcOf)).ChecksumCRC32,
    s3: compositeOf('crc32'),
    ceph: undefined,
  },
  {
    name: "a composite SHA-256 is the SHA-256 of the parts' checksums",
    ask: async (it) => (await twoParts(it, { ChecksumAlgorithm: 'SHA256' }, shaOf)).ChecksumSHA256,
    s3: compositeOf('sha256'),
    ceph: undefined,
  },
  {
    name: 'FULL_OBJECT is for CRCs only',
    ask: ({ begin }) => outcome(begin({ ...fullObject, ChecksumAlgorithm: 'SHA256' })),
    s3: 'InvalidRequest',
    ceph: 'accepted',
  },
  {
    name: "a declared checksum must come with each part, and again in Complete's list",
    async ask({ begin }) {
      const { part, complete } = await begin({ ChecksumAlgorithm: 'CRC32' });
      const bare = await outcome(part(1, last));
      const { PartNumber, ETag } = await part(1, last, crcOf(last));
      return [bare, await outcome(complete([{ PartNumber, ETag }]))];
    },
    s3: ['InvalidRequest', 'InvalidRequest'],
    ceph: ['accepted', 'accepted'],
  },
  {
    name: "a wrong checksum in Complete's list is refused",
    async ask({ begin }) {
      const { part, complete } = await begin(fullObject);
      return outcome(complete([{ ...(await part(1, last, crcOf(last))), ...crcOf(first) }]));
    },
    s3: 'InvalidPart',
    ceph: 'accepted',
  },
  {
    name: 'with checksums, parts are numbered from 1 without a gap',
    async ask({ begin }) {
      const { part, complete } = await begin({ ChecksumAlgorithm: 'CRC32' });
      return outcome(complete([await part(2, last, crcOf(last))]));
    },
    s3: 'InvalidPartOrder',
    ceph: 'accepted',
  },
];
