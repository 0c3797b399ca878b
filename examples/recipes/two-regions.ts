import { S3Client } from '@aws-sdk/client-s3';
import { uploadToAll, type UploadSource } from 'partwise';

export async function copyToBoth(source: UploadSource, key: string) {
  const targets = [
    { client: new S3Client({ region: 'eu-west-1' }), bucket: 'backups-ireland' },
    { client: new S3Client({ region: 'us-west-2' }), bucket: 'backups-oregon' },
  ];
  const outcomes = await uploadToAll(source, targets, { key });
  for (const { client } of targets) client.destroy();

  const errors = outcomes.flatMap((it) => (it.status === 'rejected' ? [it.reason] : []));
  if (errors.length > 0) throw new AggregateError(errors, `${key} is not in both regions`);
}
