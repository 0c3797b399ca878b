import { S3Client } from '@aws-sdk/client-s3';
import { upload } from 'partwise';
import { createClient, fromFile } from 'partwise/client';
import { Upload } from 'partwise/lib-storage';
import { budget } from './budget.cjs';

const client = new S3Client();
export const size: Promise<number> = upload('text', { client, bucket: 'b', key: 'k' }).then(
  (result) => result.size,
);
// @ts-expect-error The key is missing.
upload('text', { bucket: 'b' });
// @ts-expect-error The params are missing.
new Upload({ client });
upload(fromFile('file'), { bucket: 'b', key: 'k', maxMemory: budget });
// @ts-expect-error The endpoint is missing.
createClient({});
