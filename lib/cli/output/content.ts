import { writeFile } from 'node:fs';
import { promisify } from 'node:util';
import { type Sink, writeTo } from '../../get/file/target.js';
import { writeFailed } from '../../node/target/whole-file.js';
import type { Output } from './output.js';

/** Lets `send` write an object's or a member's bytes to standard output. Ctrl-C leaves nothing to clean up. */
export async function printContent(
  output: Output,
  send: (write: Sink['write']) => Promise<void>,
): Promise<void> {
  // On a terminal, a progress line would be drawn into the text.
  if (process.stdout.isTTY) output.hideStatus();
  const write = output.isFile
    ? (bytes: Buffer) => promisify(writeFile)(1, bytes)
    : (bytes: Buffer) => writeTo(process.stdout, bytes);
  try {
    await send(write);
  } catch (error) {
    // A reader such as `| head` closes the pipe when it has enough, which is no failure.
    if ((error as NodeJS.ErrnoException).code === 'EPIPE') return;
    await output.flush();
    // The program reports `writeError` when it ends.
    if (!output.writeError) throw writeFailed('Standard output', error);
  }
}
