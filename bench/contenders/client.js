import { S3Client } from '@aws-sdk/client-s3';

/** The one untuned client that every library gets. Its endpoint comes from the environment. */
export const client = new S3Client({ forcePathStyle: true });
export const bucket = 'bench';
