import { S3Client } from '@aws-sdk/client-s3';
import { upload } from 'partwise';
import { Upload } from 'partwise/lib-storage';

const client = new S3Client();
export const size: Promise<number> = upload('text', { client, bucket: 'b', key: 'k' }).then(
  (result) => result.size,
);
// @ts-expect-error The key is missing.
upload('text', { bucket: 'b' });
// @ts-expect-error The params are missing.
new Upload({ client });
