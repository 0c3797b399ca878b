import { fileCheckpoint } from '../../checkpoint/file.js';
import { PartwiseError } from '../../core/errors.js';
import { formatBytes } from '../../core/units.js';
import { formatAddress } from '../../s3/address.js';
import { suffixOf } from '../../upload/compression.js';
import { uploadRolling } from '../../upload/rolling/rolling.js';
import { upload, type UploadResult } from '../../upload/upload.js';
import { defaultCheckpointPath } from '../checkpoint-path.js';
import { connect } from '../connection.js';
import { isDeploymentAddress } from '../deployment/address.js';
import { refuseApi } from '../deployment/flags.js';
import type { PutFlags } from '../flags/put.js';
import { formatCount } from '../flags/quantities.js';
import { letInterruptArrive, watchInterrupts } from '../interrupts.js';
import { adviceAfter, adviceAfterLeaving, isResuming } from '../output/advice.js';
import { EXIT, reportFailure } from '../output/failure.js';
import type { Output } from '../output/output.js';
import { withProgress } from '../output/progress.js';
import { uploadUnnamed } from '../put/empty-input.js';
import { putFolder } from '../put/folder.js';
import { keepHeapLevel } from '../heap.js';
import { type PutArguments, readOperands } from '../put/operands.js';
import { optionsOf, withGuessedType } from '../put/options.js';
import { runPut } from '../put/run.js';
import { segmentKey, segmentPrefix } from '../put/segment-key.js';
import { UsageError } from '../usage-error.js';

/** The record delimiter for each value of `--roll-at`. */
const DELIMITERS = { newline: '\n', nul: '\0', anywhere: undefined };

/** `partwise put`: stores one object, rolling segments or a folder. Returns the exit status. */
export async function put(args: PutArguments, flags: PutFlags, output: Output): Promise<number> {
  keepHeapLevel();
  if (isDeploymentAddress(args.operands.at(-1))) {
    const { putToDeployment } = await import('../deployment/put.js');
    return putToDeployment(args, flags, output);
  }
  refuseApi(flags);
  if (flags.recursive) return putFolder(args, flags, output);
  if (flags.exclude) throw new UsageError('--exclude needs --recursive.');
  const isRolling = (flags.maxBytes ?? flags.maxAgeMs ?? flags.rollAt) !== undefined;
  return (isRolling ? putSegments : putObject)(args, flags, output);
}

async function putObject(args: PutArguments, flags: PutFlags, output: Output): Promise<number> {
  const { source, target } = readOperands(args, suffixOf(flags));
  const connection = await connect(flags, output);
  const input = source.create(connection.client, output);
  const checkpoint = isResuming(flags)
    ? fileCheckpoint(flags.checkpoint ?? (await defaultCheckpointPath(connection.client, target)))
    : undefined;
  const store = source.isImplied ? uploadUnnamed : upload;
  const { size, expectedSize, ifNotExists } = flags;
  const options = {
    ...optionsOf(await withGuessedType(flags, target.key, source)),
    ...connection,
    ...target,
    size,
    expectedSize,
    ifNotExists,
  };

  return runPut(
    {
      source,
      checkpoint,
      store: (controls) => store(input, { ...options, ...controls }),
      report: reportStored,
      adviceAfter: (error) => adviceAfter(error, target, flags),
      adviceAfterLeaving: adviceAfterLeaving(target, flags),
    },
    output,
  );
}

async function putSegments(args: PutArguments, flags: PutFlags, output: Output): Promise<number> {
  const { source, target } = readOperands(args);
  const key = segmentKey(target.key);
  const options = optionsOf(await withGuessedType(flags, target.key, source));
  const connection = await connect(flags, output);
  const input = source.create(connection.client, output);
  const advice = adviceAfterLeaving({ ...target, key: segmentPrefix(target.key) }, flags);
  const interrupt = watchInterrupts(output, { cleanupMessage: 'Storing the last segment', advice });

  // Reading continues briefly, to get the final output of a producer that was interrupted too.
  const reading = new AbortController();
  interrupt.addEventListener('abort', () => void letInterruptArrive().then(() => reading.abort()));

  try {
    await withProgress(output, async (onProgress) => {
      const segments = uploadRolling(input, {
        ...options,
        ...connection,
        bucket: target.bucket,
        key,
        maxBytes: flags.maxBytes,
        maxAgeMs: flags.maxAgeMs,
        delimiter: DELIMITERS[flags.rollAt ?? 'newline'],
        stop: reading.signal,
        onProgress,
      });
      for await (const segment of segments) reportStored(segment, output);
    });
  } catch (error) {
    await letInterruptArrive();
    const { code, uploadId } = error instanceof PartwiseError ? error : {};
    // When the interrupt kills the producer, all that it wrote has still been stored.
    if (!(interrupt.aborted && code === 'SOURCE_FAILED')) {
      return reportFailure(error, output, uploadId ? advice : []);
    }
  }
  return interrupt.aborted ? EXIT.interrupted : EXIT.done;
}

/** Prints the result of an upload. */
export function reportStored(result: UploadResult, output: Output): void {
  const facts = [formatBytes(result.size), formatCount(result.parts, 'part')];
  if (result.resumedBytes > 0)
    facts.push(`${formatBytes(result.resumedBytes)} from an earlier run`);
  output.result(result, [`Stored ${formatAddress(result)} (${facts.join(', ')})`]);
}
