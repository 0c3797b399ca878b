import { formatBytes } from '../../core/units.js';
import { downloadFolder } from '../../get/folder.js';
import type { Address } from '../../s3/address.js';
import { RULES } from '../../upload/options.js';
import { checkFields } from '../../upload/rules.js';
import { connect } from '../connection.js';
import type { GetFlags } from '../flags/get.js';
import { formatCount } from '../flags/quantities.js';
import { watchInterrupts } from '../interrupts.js';
import { HOW_TO_CONTINUE } from '../output/advice.js';
import { EXIT, reportFailure } from '../output/failure.js';
import type { Output } from '../output/output.js';
import { withDownloadProgress } from '../output/progress.js';
import { UsageError } from '../usage-error.js';
import { LEFT_EARLY } from './remote.js';

/** `partwise get s3://bucket/prefix/ DIR --recursive`. Returns the exit status. */
export async function getFolder(
  { bucket, key: prefix }: Address,
  to: string | undefined,
  flags: GetFlags,
  output: Output,
): Promise<number> {
  if (to === undefined || to === '-') {
    throw new UsageError('--recursive takes s3://bucket/prefix/ and then a local folder.');
  }
  const { exclude, resume, maxMemory, skipChecksum } = flags;
  checkFields({ maxMemory }, RULES);
  const connection = await connect(flags, output, { forDownloads: true });
  const advice = [
    resume ? HOW_TO_CONTINUE : 'To get only what is missing, run it again with --resume.',
  ];
  const signal = watchInterrupts(output, {
    cleanupMessage: 'Closing the files',
    advice,
    forcedExit: LEFT_EARLY,
  });

  let hasFiles = false;
  try {
    const result = await withDownloadProgress(output, (onProgress) =>
      downloadFolder({
        ...connection,
        ...{ bucket, prefix, to, exclude, resume, maxMemory, skipChecksum, signal },
        onProgress,
        onFile(file) {
          hasFiles = true;
          output.result(file, []);
        },
      }),
    );
    const { files, size, resumedBytes, unchecked } = result;
    const facts = [
      formatBytes(size),
      unchecked > 0 ? `${unchecked} not checked against a checksum` : 'all verified',
    ];
    if (resumedBytes > 0) facts.push(`${formatBytes(resumedBytes)} from an earlier run`);
    output.result(result, [
      `Downloaded ${formatCount(files, 'file')} to ${to} (${facts.join(', ')})`,
    ]);
    return EXIT.done;
  } catch (error) {
    return reportFailure(error, output, hasFiles ? advice : []);
  }
}
