import { text } from 'node:stream/consumers';
import { archive, extract } from 'partwise';

const target = { bucket: 'backups', key: 'logs-2026.tar.gz' };
await archive({ ...target, source: { bucket: 'backups', prefix: 'logs/2026/' } });
// { bucket, key, indexKey, etag?, size, volumes, members, skipped, firstSkipped }

// A Readable. body.member is its line of the index.
const body = await extract({ ...target, member: '01/app.log' });
console.log(await text(body));
