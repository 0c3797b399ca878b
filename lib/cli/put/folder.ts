import { fileCheckpoint } from '../../checkpoint/file.js';
import { formatBytes } from '../../core/units.js';
import { matchByChecksum } from '../../get/verify.js';
import { formatAddress, isAddress } from '../../s3/address.js';
import { uploadFolder } from '../../upload/folder/folder.js';
import type { FolderOptions } from '../../upload/folder/options.js';
import { readAddress } from '../address.js';
import { defaultCheckpointPath } from '../checkpoint-path.js';
import { connect } from '../connection.js';
import type { PutFlags } from '../flags/put.js';
import { formatCount } from '../flags/quantities.js';
import { watchInterrupts } from '../interrupts.js';
import { adviceAfterLeaving } from '../output/advice.js';
import { EXIT, reportFailure } from '../output/failure.js';
import type { Output } from '../output/output.js';
import { withProgress } from '../output/progress.js';
import { UsageError } from '../usage-error.js';
import type { PutArguments } from './operands.js';
import { optionsOf } from './options.js';

/** `partwise put DIR s3://bucket/prefix/ --recursive`. Returns the exit status. */
export async function putFolder(
  { operands, producer }: PutArguments,
  flags: PutFlags,
  output: Output,
): Promise<number> {
  const [path = '', address = ''] = operands;
  const isLocal = !producer && !/^(-?$|[a-z][a-z\d+.-]+:\/\/)/i.test(path);
  if (operands.length !== 2 || !isLocal || !isAddress(address)) {
    throw new UsageError('--recursive takes a local folder and then s3://bucket/prefix/.');
  }
  const target = readAddress(address);
  const connection = await connect(flags, output);
  const advice = adviceAfterLeaving(target, flags);
  const cleanupMessage = flags.resume ? 'Saving the checkpoints' : 'Discarding the parts';
  const interrupt = watchInterrupts(output, { cleanupMessage, advice });
  const resuming: Partial<FolderOptions> = {
    stop: interrupt,
    // A compressed object cannot be compared with its file.
    skip: async ({ path, key }) =>
      !flags.gzip &&
      !flags.zstd &&
      (await matchByChecksum(path, { ...connection, ...target, key, signal: interrupt })) !==
        undefined,
    checkpointFor: async (key) =>
      fileCheckpoint(await defaultCheckpointPath(connection.client, { ...target, key })),
  };

  try {
    const result = await withProgress(output, (onProgress) =>
      uploadFolder(path, {
        ...optionsOf(flags),
        ...connection,
        ...(flags.resume ? resuming : { signal: interrupt }),
        bucket: target.bucket,
        prefix: target.key,
        exclude: flags.exclude,
        ifNotExists: flags.ifNotExists,
        onProgress,
        onFile: (file) => output.result(file, []),
      }),
    );
    const place = formatAddress({ ...result, key: result.prefix });
    const facts = `${formatCount(result.files, 'file')} in ${place} (${formatBytes(result.size)})`;
    const earlier = result.skipped > 0 ? `, and found ${result.skipped} stored already` : '';
    output.result(result, [`Stored ${facts}${earlier}`]);
    return EXIT.done;
  } catch (error) {
    return reportFailure(error, output, flags.resume && interrupt.aborted ? advice : []);
  }
}
