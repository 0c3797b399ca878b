import { ndjson, upload } from 'partwise';

function* rows() {
  for (let id = 1; id <= 3; id++) yield { id };
}

const { size } = await upload(ndjson(rows()), { bucket: 'partwise-dev-data', key: 'rows.ndjson' });
console.log(`${size} bytes stored`);
