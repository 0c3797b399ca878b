// A program for a test to kill: it copies a URL, or an object at another endpoint, with a checkpoint.
import { S3Client } from '@aws-sdk/client-s3';
import { fileCheckpoint, fromObject, fromUrl, upload } from '../../../lib/index.js';

const { url, object, endpoint, checkpoint, ...target } = JSON.parse(process.argv[2]);
const clientFor = (endpoint: string) => new S3Client({ endpoint, forcePathStyle: true });
const source = url ? fromUrl(url) : fromObject({ ...object, client: clientFor(object.endpoint) });
const options = { ...target, client: clientFor(endpoint), checkpoint: fileCheckpoint(checkpoint) };
console.log((await upload(source, options)).resumedBytes);
