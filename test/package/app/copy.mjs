import { S3Client } from '@aws-sdk/client-s3';
import { concat, fromObject, upload } from 'partwise';

const [bucket, from, key] = process.argv.slice(2);
const client = new S3Client({ forcePathStyle: true });
// Through `concat`, so that the bytes are read and not copied within the store.
const source = concat([fromObject({ client, bucket, key: from })]);
await upload(source, { client, bucket, key, stallTimeoutMs: 3_600_000 });
