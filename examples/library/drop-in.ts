import { S3Client } from '@aws-sdk/client-s3';
import { Upload } from 'partwise/lib-storage'; // was '@aws-sdk/lib-storage'

const upload = new Upload({
  client: new S3Client(),
  params: { Bucket: 'partwise-dev-data', Key: 'notes.txt', Body: 'Any body, as before.' },
});
upload.on('httpUploadProgress', ({ loaded }) => console.log(`${loaded} bytes`));
await upload.done();
