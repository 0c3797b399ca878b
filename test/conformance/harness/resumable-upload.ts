// A program for a test to kill: it uploads a URL, an object, a file or a pipe, with a checkpoint.
import { S3Client } from '@aws-sdk/client-s3';
import { fileCheckpoint, fromFile, fromObject, fromUrl, upload } from '../../../lib/index.js';

const { url, object, path, endpoint, checkpoint, ...target } = JSON.parse(process.argv[2]);
const clientFor = (endpoint: string) => new S3Client({ endpoint, forcePathStyle: true });
function source() {
  if (url) return fromUrl(url);
  if (object) return fromObject({ ...object, client: clientFor(object.endpoint) });
  return path ? fromFile(path) : process.stdin;
}
const options = { ...target, client: clientFor(endpoint), checkpoint: fileCheckpoint(checkpoint) };
console.log((await upload(source(), options)).resumedBytes);
