import { fromFile, upload } from 'partwise';

export const handler = ({ file, bucket, key }) => upload(fromFile(file), { bucket, key });
