import { mapLimited } from '../../core/limiter.js';
import { formatBytes } from '../../core/units.js';
import { formatAddress } from '../../s3/address.js';
import { withRetries } from '../../s3/request/retrying-client.js';
import { listUnfinished, measureUnfinished } from '../../s3/unfinished.js';
import { readAddress } from '../address.js';
import { connect } from '../connection.js';
import type { CommonFlags } from '../flags/common.js';
import { formatDuration } from '../flags/quantities.js';
import type { Output } from '../output/output.js';

/** `partwise uploads`: lists the unfinished uploads under a prefix. */
export async function uploads(address: string, flags: CommonFlags, output: Output): Promise<void> {
  const prefix = readAddress(address);
  const s3 = withRetries(await connect(flags, output));
  const listed = await listUnfinished(s3, prefix.bucket, prefix.key);
  const measured = await mapLimited(listed, async (upload) => {
    const usage = await measureUnfinished(s3, upload);
    if (usage === 'ended') return [];
    return [{ ...upload, ...(usage === 'hidden' ? { parts: null, bytes: null } : usage) }];
  });

  const found = measured.flat();
  const rows = found.map(({ startedAt, parts, bytes, key }) =>
    row(
      formatDuration(Date.now() - startedAt.getTime()),
      `${parts ?? '?'}`,
      bytes === null ? '?' : formatBytes(bytes),
      key,
    ),
  );
  output.answer(found, rows.length > 0 ? [row('AGE', 'PARTS', 'BYTES', 'KEY'), ...rows] : []);
  if (rows.length === 0) output.note(`No unfinished uploads under ${formatAddress(prefix)}`);
}

function row(age: string, parts: string, bytes: string, key: string): string {
  return `${age.padStart(8)}  ${parts.padStart(5)}  ${bytes.padStart(10)}  ${key}`;
}
