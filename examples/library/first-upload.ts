import { createReadStream } from 'node:fs';
import { upload } from 'partwise';

const source = createReadStream('package.json'); // or any stream, of any length
const target = { bucket: 'partwise-dev-data', key: 'package.json' };
const { location, size } = await upload(source, target);
console.log(`${size} bytes are at ${location}`);
