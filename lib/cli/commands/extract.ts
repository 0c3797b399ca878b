import { pipeline } from 'node:stream/promises';
import { extract as open } from '../../archive/read/extract.js';
import { readAddress } from '../address.js';
import { connect } from '../connection.js';
import type { CommonFlags } from '../flags/put.js';
import type { Output } from '../output/output.js';
import { withProgress } from '../output/progress.js';

/** `partwise extract`: writes a member to standard output. Ctrl-C leaves nothing to clean up. */
export async function extract(
  address: string,
  member: string,
  flags: CommonFlags,
  output: Output,
): Promise<void> {
  const body = await open({ ...readAddress(address), member, ...(await connect(flags, output)) });
  const writing = (): Promise<void> =>
    pipeline(body, process.stdout, { end: false }).catch(unlessReaderLeft);
  // On a terminal, a progress line would be drawn into the member's text.
  if (process.stdout.isTTY) return writing();

  await withProgress(output, (onProgress) => {
    const written = writing();
    let read = 0;
    body.on('data', ({ length }: Buffer) => {
      read += length;
      onProgress({ read, uploaded: read, total: body.member.size });
    });
    return written;
  });
}

/** `| head` has all that it wants. */
function unlessReaderLeft(error: NodeJS.ErrnoException): void {
  if (error.code !== 'EPIPE') throw error;
}
