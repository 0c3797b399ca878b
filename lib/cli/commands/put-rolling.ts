import { PartwiseError } from '../../core/errors.js';
import { uploadRolling } from '../../upload/rolling/rolling.js';
import { connect } from '../connection.js';
import { DELIMITERS, type PutFlags } from '../flags/put.js';
import { optionsOf } from '../flags/object.js';
import { letInterruptArrive, watchInterrupts } from '../interrupts.js';
import { type PutWords, readOperands } from '../put/operands.js';
import { adviceAfterLeaving } from '../output/advice.js';
import { EXIT, reportFailure } from '../output/failure.js';
import type { Output } from '../output/output.js';
import { withProgress } from '../output/progress.js';
import { segmentKey, segmentPrefix } from '../put/segment-key.js';
import { sourceOf } from '../put/source.js';
import { reportStored } from './put.js';

/** `partwise put --roll-…`: stores one source as a series of objects, and gives the exit status. */
export async function putRolling(
  words: PutWords,
  flags: PutFlags,
  output: Output,
): Promise<number> {
  const { origin, target } = readOperands(words);
  const key = segmentKey(target.key);
  const connection = await connect(flags, output);
  const source = sourceOf(origin, connection.client, output);
  const advice = adviceAfterLeaving({ ...target, key: segmentPrefix(target.key) }, flags);
  const interrupt = watchInterrupts(output, { windingUp: 'Storing the last segment', advice });

  // Reading goes on for a moment, for the last words of a producer that was interrupted too.
  const reading = new AbortController();
  interrupt.addEventListener('abort', () => void letInterruptArrive().then(() => reading.abort()));

  try {
    await withProgress(output, async (onProgress) => {
      const segments = uploadRolling(source, {
        ...optionsOf(flags),
        ...connection,
        bucket: target.bucket,
        key,
        maxBytes: flags.rollSize,
        maxAgeMs: flags.rollEvery,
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
