import * as z from 'zod/mini';
import type { Bucket } from '../../s3/bucket.js';
import { workPrefixOf } from './record.js';

const progress = z.object({ shares: z.record(z.string(), z.int().check(z.nonnegative())) });

/** Bytes stored, by volume. Share 0 is an import's, or that of the volumes of earlier waves. */
type Shares = Record<string, number>;

/** How many bytes a running job has stored, as its workers last reported. */
export async function readProgress(work: Bucket, id: string): Promise<number> {
  return sumOf((await read(work, id)).shares);
}

/** Raises one share to `bytes`. It never rejects. */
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

/** Deletes the file, once no worker is left to write it. */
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
  return found ? { shares: parseShares(found.body), etag: found.etag } : { shares: {} };
}

/** A damaged file counts as no progress, so that it stops neither a status nor a clean-up. */
function parseShares(json: Buffer): Shares {
  try {
    return progress.parse(JSON.parse(json.toString())).shares;
  } catch {
    return {};
  }
}

function sumOf(shares: Shares): number {
  return Object.values(shares).reduce((sum, bytes) => sum + bytes, 0);
}

function keyOf(id: string): string {
  return `${workPrefixOf(id)}progress.json`;
}
