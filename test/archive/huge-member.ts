// Archives a member over 8 GiB: `npm run test:huge-member`. It takes minutes, so it is not part of
// `npm test`. The embedded S3 generates the object as it is read, and GNU tar reads the archive.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { crc32 } from 'node:zlib';
import { archive, extract } from '../../lib/index.js';
import { MiB } from '../support/data.js';
import { startTestS3 } from '../support/test-s3.js';

const SIZE = 8 * 1024 * MiB + MiB + 1;

/** Zeros, but for each MiB starting with its own number. `start` is a whole MiB. */
async function* content(start: number, end: number) {
  for (let at = start; at < end; at += MiB) {
    const chunk = Buffer.alloc(MiB);
    chunk.writeUInt32LE(at / MiB);
    yield chunk.subarray(0, end - at);
  }
}

async function summaryOf(chunks: AsyncIterable<Buffer>) {
  let [size, crc] = [0, 0];
  for await (const chunk of chunks) [size, crc] = [size + chunk.length, crc32(chunk, crc)];
  return { size, crc };
}

const s3 = await startTestS3();
try {
  const { client, bucket } = s3;
  const { ETag: etag } = await s3.write('in/huge', 'x');
  await s3.write('in/later', 'after the huge one');
  s3.inject('ListObjectsV2', async (_, proceed) => {
    const reply = await proceed();
    return { ...reply, body: `${reply.body}`.replace('<Size>1<', `<Size>${SIZE}<`) };
  });
  s3.inject({ key: 'in/huge' }, async ({ headers }) => {
    const [first, last] = `${headers.range}`.match(/\d+/g)!.map(Number);
    const range = { etag, 'content-range': `bytes ${first}-${last}/${SIZE}` };
    return { status: 206, headers: range, body: content(first, last + 1) };
  });

  const target = { client, bucket, key: 'huge.tar.gz' };
  await archive({ ...target, source: { bucket, prefix: 'in/' } });
  const input = await s3.read(target.key);
  assert.equal(await text(await extract({ ...target, member: 'later' })), 'after the huge one');

  const listing = `${execFileSync('tar', ['-tvzf-'], { input })}`;
  assert.match(listing, new RegExp(` ${SIZE} .* huge\n.* 18 .* later\n$`));
  const tar = spawn('tar', ['-xOzf-', 'huge'], { stdio: ['pipe', 'pipe', 'inherit'] });
  tar.stdin.end(input);
  const [extracted, [status]] = await Promise.all([summaryOf(tar.stdout), once(tar, 'close')]);
  assert.deepEqual({ status, ...extracted }, { status: 0, ...(await summaryOf(content(0, SIZE))) });
  console.log(`${listing}GNU tar extracted all ${SIZE} bytes, with the right CRC32.`);
} finally {
  await s3.close();
}
