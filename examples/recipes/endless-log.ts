import { uploadRolling, type UploadSource } from 'partwise';

export async function shipLog(log: UploadSource, bucket: string) {
  const stopping = new AbortController();
  process.once('SIGTERM', () => stopping.abort());

  const segments = uploadRolling(log, {
    bucket,
    key: ({ index, startedAt }) =>
      `logs/${startedAt.toISOString().slice(0, 10)}/${String(index).padStart(8, '0')}.log.gz`,
    maxBytes: 64 * 1024 * 1024,
    maxAgeMs: 5 * 60 * 1000,
    delimiter: '\n',
    gzip: true,
    stop: stopping.signal,
  });
  for await (const { key, size } of segments) console.log(`stored ${key}, ${size} bytes`);
}
