import { fileCheckpoint } from '../../checkpoint/file.js';
import { formatBytes } from '../../core/units.js';
import { formatAddress } from '../../s3/address.js';
import { upload, type UploadResult } from '../../upload/upload.js';
import { defaultCheckpointPath } from '../checkpoint-path.js';
import { connect } from '../connection.js';
import type { PutFlags } from '../flags/put.js';
import { formatCount } from '../flags/quantities.js';
import { optionsOf } from '../flags/object.js';
import { letInterruptArrive, watchInterrupts } from '../interrupts.js';
import { type PutWords, readOperands } from '../put/operands.js';
import { adviceAfter, adviceAfterLeaving, isResuming } from '../output/advice.js';
import { EXIT, reportFailure } from '../output/failure.js';
import type { Output } from '../output/output.js';
import { withProgress } from '../output/progress.js';
import { hasProducer, sourceOf } from '../put/source.js';

/** `partwise put`: stores one source as one object, and gives the exit status. */
export async function put(words: PutWords, flags: PutFlags, output: Output): Promise<number> {
  const { origin, target } = readOperands(words, flags.gzip ? '.gz' : '');
  const connection = await connect(flags, output);
  const source = sourceOf(origin, connection.client, output);
  const checkpoint = isResuming(flags)
    ? fileCheckpoint(flags.checkpoint ?? (await defaultCheckpointPath(connection.client, target)))
    : undefined;
  const interrupt = watchInterrupts(output, {
    windingUp: checkpoint ? 'Saving the checkpoint' : 'Discarding the parts',
    advice: adviceAfterLeaving(target, flags),
  });
  const beforeComplete = hasProducer(origin) ? letInterruptArrive : undefined;

  try {
    const result = await withProgress(output, (onProgress) =>
      upload(source, {
        ...optionsOf(flags),
        ...connection,
        ...target,
        ...(checkpoint ? { checkpoint, stop: interrupt } : { signal: interrupt }),
        size: flags.size,
        expectedSize: flags.expectedSize,
        ifNotExists: flags.ifNotExists,
        beforeComplete,
        onProgress,
      }),
    );
    reportStored(result, output);
    return EXIT.done;
  } catch (error) {
    // The producer's death by Ctrl-C may have been noticed before the Ctrl-C itself.
    await beforeComplete?.();
    const status = reportFailure(error, output, adviceAfter(error, target, flags));
    return interrupt.aborted ? EXIT.interrupted : status;
  }
}

/** Prints that an object exists. */
export function reportStored(result: UploadResult, output: Output): void {
  const facts = [formatBytes(result.size), formatCount(result.parts, 'part')];
  if (result.resumedBytes > 0)
    facts.push(`${formatBytes(result.resumedBytes)} from an earlier run`);
  output.result(result, [`Stored ${formatAddress(result)} (${facts.join(', ')})`]);
}
