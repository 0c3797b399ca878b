import type { Bucket } from '../s3/bucket.js';
import { workPrefixOf } from './record.js';

/** Bytes stored, by volume. Share 0 is an import's, or that of the volumes of earlier waves. */
type Shares = Record<string, number>;

/** How many bytes a running job has stored, as its workers last reported. */
export async function readProgress(work: Bucket, id: string): Promise<number> {
  return sumOf((await read(work, id)).shares);
}

export function reportProgress(
  work: Bucket,
  id: string,
  share: number,
  bytes: number,
): Promise<void> {
  return update(work, id, (shares) => ({
    ...shares,
    [share]: Math.max(shares[share] ?? 0, bytes),
  }));
}

/** Between two waves, so that the file does not grow with the number of volumes. */
export function foldProgress(work: Bucket, id: string): Promise<void> {
  return update(work, id, (shares) => ({ 0: sumOf(shares) }));
}

export function removeProgress(work: Bucket, id: string): Promise<void> {
  return work.remove(keyOf(id));
}

/** Nothing depends on this figure, so a report that fails, or loses to another, is let go. */
async function update(work: Bucket, id: string, edit: (shares: Shares) => Shares): Promise<void> {
  try {
    const { shares, etag } = await read(work, id);
    const body = Buffer.from(JSON.stringify({ version: 1, shares: edit(shares) }));
    await work.write(keyOf(id), body, { ifMatch: etag, ifAbsent: !etag });
  } catch {
    return;
  }
}

async function read(work: Bucket, id: string): Promise<{ shares: Shares; etag?: string }> {
  const found = await work.read(keyOf(id));
  if (!found) return { shares: {} };
  const { shares = {} } = JSON.parse(found.body.toString()) as { shares?: Shares };
  return { shares, etag: found.etag };
}

function sumOf(shares: Shares): number {
  return Object.values(shares).reduce((sum, bytes) => sum + bytes, 0);
}

function keyOf(id: string): string {
  return `${workPrefixOf(id)}progress.json`;
}
