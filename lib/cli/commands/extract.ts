import { pipeline } from 'node:stream/promises';
import { extract as open } from '../../archive/read/extract.js';
import { readAddress } from '../address.js';
import { connect } from '../connection.js';
import type { CommonFlags } from '../flags/common.js';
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
  const write = (): Promise<void> =>
    pipeline(body, process.stdout, { end: false }).catch(ignoreClosedPipe);
  // On a terminal, a progress line would be drawn into the member's text.
  if (process.stdout.isTTY) return write();

  await withProgress(output, (onProgress) => {
    const written = write();
    let read = 0;
    body.on('data', ({ length }: Buffer) => {
      read += length;
      onProgress({ read, uploaded: read, total: body.member.size });
    });
    return written;
  });
}

/** A reader such as `| head` closes the pipe when it has enough, which is no failure. */
function ignoreClosedPipe(error: NodeJS.ErrnoException): void {
  if (error.code !== 'EPIPE') throw error;
}
