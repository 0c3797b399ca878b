import { text } from 'node:stream/consumers';
import { archive, extract } from 'partwise';

const target = { bucket: 'partwise-dev-data', key: 'logs-2026.tar.gz' };
await archive({ ...target, source: { bucket: 'partwise-dev-data', prefix: 'logs/2026/' } });

// A Readable. body.member is the member's entry in the index.
const body = await extract({ ...target, member: '01/app.log' });
console.log(await text(body));
