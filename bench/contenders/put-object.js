// What any uploader on the SDK must pay for a small object: one PutObject of bytes already in hand.
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { bucket, client } from './client.js';
import { measure } from './measure.js';
import { block } from './source.js';

await measure((key, bytes) =>
  client.send(new PutObjectCommand({ Bucket: bucket, Key: key, Body: block.subarray(0, bytes) })),
);
