// Loads the package both ways, and hands what each copy makes to the other.
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { S3Client } from '@aws-sdk/client-s3';
import * as imported from 'partwise';

const required = createRequire(import.meta.url)('partwise');
const [file, bucket, key, makerName] = process.argv.slice(2);
const [maker, user] = makerName === 'import' ? [imported, required] : [required, imported];
assert.notEqual(maker.PartwiseError, user.PartwiseError);

const missing = await user.upload(maker.fromFile('missing'), { bucket, key }).catch((it) => it);
assert.ok(missing instanceof maker.PartwiseError && missing instanceof user.PartwiseError);
assert.ok(!(missing instanceof maker.MismatchError || missing instanceof user.IncompleteError));
assert.equal(missing.code, 'SOURCE_FAILED');
assert.ok(!(missing.cause instanceof user.PartwiseError), 'it was wrapped twice');

// The first run stops after a part, and the second resumes.
const stop = new AbortController();
const maxMemory = maker.createMemoryBudget(64 * 2 ** 20);
const checkpoint = maker.fileCheckpoint('checkpoint');
const options = { bucket, key, maxMemory, checkpoint, partSize: 5 * 2 ** 20, concurrency: 1 };
const onProgress = ({ uploaded }) => uploaded > 0 && stop.abort();
const stalling = maker.createPushSource();
const stopped = user.upload(user.concat([maker.fromFile(file), stalling]), {
  ...options,
  stop: stop.signal,
  onProgress,
});
await assert.rejects(stopped, (it) => it instanceof maker.PartwiseError && it.code === 'STOPPED');
assert.ok(existsSync('checkpoint'));

const last = maker.createPushSource();
last.end();
const { resumedBytes } = await user.upload(user.concat([maker.fromFile(file), last]), options);
assert.ok(resumedBytes > 0);
assert.equal(maxMemory.reserved, 0);

const client = new S3Client({ forcePathStyle: true });
await user.upload(maker.fromObject({ client, bucket, key }), { bucket, key: `${key}.copy` });
const mismatch = await user.verify('other', { bucket, key }).catch((it) => it);
assert.ok(mismatch instanceof maker.MismatchError);
