import { createReadStream } from 'node:fs';
import { upload } from 'partwise';

const source = createReadStream('package.json'); // or any stream, of any length
const { location, size } = await upload(source, { bucket: 'backups', key: 'package.json' });
console.log(`${size} bytes are at ${location}`);
