import { createPushSource, upload } from 'partwise';

const source = createPushSource();
const uploading = upload(source, { bucket: 'partwise-dev-data', key: 'events.txt' });

// Call these from your event handlers.
source.push('connected\n');
source.push('closed\n');
source.end();

console.log(`${(await uploading).size} bytes stored`);
