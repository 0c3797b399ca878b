import type { TestS3 } from '../../support/s3.js';

/** Options for a new series of segments, and ways to look at what became of it. */
export function newSeries(s3: TestS3) {
  const prefix = s3.key('');
  const key = ({ index }) => prefix + String(index).padStart(6, '0');
  const objects = async () => Promise.all((await s3.keys(prefix)).map(s3.read));
  return {
    key: (index: number) => key({ index }),
    options: { client: s3.client, bucket: s3.bucket, key },
    objects,
    texts: async () => (await objects()).map(String),
  };
}

/** Runs a series to its end, whichever way it ends. */
export async function settle(segments: AsyncIterable<unknown>) {
  const results = [];
  try {
    for await (const result of segments) results.push(result);
    return { results, error: undefined };
  } catch (error) {
    return { results, error };
  }
}
