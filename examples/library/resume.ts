import { fileCheckpoint, fromFile, upload } from 'partwise';

const stopping = new AbortController();
process.once('SIGTERM', () => stopping.abort());

// After a crash or a stop, the same call sends only what is missing.
const { resumedBytes } = await upload(fromFile('numbers.txt'), {
  bucket: 'partwise-dev-data',
  key: 'numbers.txt',
  checkpoint: fileCheckpoint('numbers.txt.checkpoint'),
  stop: stopping.signal,
});
console.log(`${resumedBytes} bytes were already there`);
