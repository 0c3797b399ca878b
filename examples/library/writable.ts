import { createUploadStream } from 'partwise';

const sink = createUploadStream({ bucket: 'partwise-dev-data', key: 'report.csv' });
sink.write('name,total\n');
sink.end('north,12\n');
console.log((await sink.result).etag);
