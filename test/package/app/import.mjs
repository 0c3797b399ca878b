import { fromFile, upload } from 'partwise';

const [file, bucket, key] = process.argv.slice(2);
await upload(fromFile(file), { bucket, key });
