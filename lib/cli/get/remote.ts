import { sep } from 'node:path';
import { PartwiseError } from '../../core/errors.js';
import type { RetryPolicy } from '../../core/retry.js';
import { formatBytes } from '../../core/units.js';
import type { Remote } from '../../download/remote.js';
import { type DownloadResult, saveRemote, writeRemote } from '../../get/download.js';
import type { ReadOptions } from '../../get/options.js';
import { isFolder } from '../../node/is-folder.js';
import { faultOf } from '../../node/target/file-names.js';
import type { GetFlags } from '../flags/get.js';
import { watchInterrupts } from '../interrupts.js';
import { HOW_TO_CONTINUE } from '../output/advice.js';
import { printContent } from '../output/content.js';
import { EXIT, reportFailure } from '../output/failure.js';
import type { Output } from '../output/output.js';
import { withDownloadProgress } from '../output/progress.js';
import { UsageError } from '../usage-error.js';

const STANDARD_OUTPUT = new Set(['-', '/dev/stdout', '/dev/fd/1', '/proc/self/fd/1']);

/** What `get` downloads. */
export interface Wanted {
  remote: Remote;
  /** The name of its file, when the target is a folder. */
  fileName: string;
  policy: RetryPolicy;
}

/** Downloads any remote content to the operand `to`, and reports how it went. Returns the exit status. */
export async function getRemote(
  { remote, fileName, policy }: Wanted,
  to: string | undefined,
  flags: GetFlags,
  output: Output,
): Promise<number> {
  const { resume, maxMemory, skipChecksum } = flags;
  const options = { maxMemory, skipChecksum, ...policy };
  if (STANDARD_OUTPUT.has(to ?? '')) return print(remote, options, flags, output);

  const path = await pathFor(to, fileName);
  const advice = resume ? [HOW_TO_CONTINUE] : [];
  const signal = watchInterrupts(output, {
    cleanupMessage: 'Closing the file',
    advice,
    forcedExit: LEFT_EARLY,
  });
  try {
    const result = await withDownloadProgress(output, (onProgress) =>
      saveRemote(remote, { ...options, to: path, resume, signal, onProgress }),
    );
    output.result({ ...result, path }, [
      `Downloaded ${remote.name} to ${path} (${factsOf(result, flags)})`,
    ]);
    return EXIT.done;
  } catch (error) {
    return reportFailure(error, output, mayResumeAfter(error) ? advice : []);
  }
}

export const LEFT_EARLY = 'Left without cleaning up. A hidden partial file may remain.';

function mayResumeAfter(error: unknown): boolean {
  return error instanceof PartwiseError && ['ABORTED', 'STORE_FAILED'].includes(error.code);
}

/** In a folder, or with no target, the file has the name of the object. */
async function pathFor(to: string | undefined, fileName: string): Promise<string> {
  const namesFolder = to === undefined || to.endsWith('/') || (await isFolder(to));
  if (!namesFolder) return to;
  const fault = fileName === '.' ? 'its name is "."' : faultOf([fileName]);
  if (fault) throw new UsageError(`Name the file to write, since ${fault}.`);
  return to === undefined ? fileName : to.endsWith('/') ? to + fileName : to + sep + fileName;
}

/** The summary goes to standard error. */
async function print(
  remote: Remote,
  options: ReadOptions,
  flags: GetFlags,
  output: Output,
): Promise<number> {
  if (flags.resume) throw new UsageError('--resume needs a file to continue, not standard output.');
  await printContent(output, async (write) => {
    const result = await withDownloadProgress(output, (onProgress) =>
      writeRemote(remote, write, { ...options, onProgress }),
    );
    output.note(`Downloaded ${remote.name} (${factsOf(result, flags)})`);
  });
  return EXIT.done;
}

function factsOf(
  { size, checked, resumedBytes }: DownloadResult,
  { skipChecksum }: GetFlags,
): string {
  const unchecked = skipChecksum ? 'not checked' : 'no checksum to verify';
  const facts = [
    formatBytes(size),
    checked === 'none' ? unchecked : `${checked.toUpperCase()} verified`,
  ];
  if (resumedBytes > 0) facts.push(`${formatBytes(resumedBytes)} from an earlier run`);
  return facts.join(', ');
}
