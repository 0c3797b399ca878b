import { uploadRolling } from 'partwise';

const lines = ['one\n', 'two\n', 'six\n']; // or a stream that never ends
const segments = uploadRolling(lines, {
  bucket: 'partwise-dev-data',
  key: ({ index }) => `lines/${index}.log`,
  maxBytes: 8,
  maxAgeMs: 60_000,
  delimiter: '\n',
});
for await (const { key } of segments) console.log(`stored ${key}`);
