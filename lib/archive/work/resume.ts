import { PartwiseError } from '../../core/errors.js';
import { isOurs } from '../../s3/ownership.js';
import { abortUnfinished } from '../../s3/unfinished.js';
import { RestartError, SelectionError } from '../failures.js';
import { settleHeld } from './held.js';
import type { Step } from './step.js';
import {
  type Completed,
  type ProgressFile,
  type UploadSpec,
  VolumeProgress,
} from './volume-progress.js';

/** More attempts than this in one step would be a loop. */
const MAX_STARTS = 5;

/** The completed object or, if the step was stopped, how many of its bytes are safe. */
export type Outcome<Position> = Completed<Position> | { safeBytes: number };

/** Calls `upload` with an earlier step's progress, or afresh if that cannot be continued. */
export async function withSavedProgress<Position>(
  { workspace, objects }: Pick<Step, 'workspace' | 'objects'>,
  spec: UploadSpec<Position>,
  upload: (progress: VolumeProgress<Position>) => Promise<Completed<Position>>,
): Promise<Outcome<Position>> {
  for (let starts = 1; ; starts++) {
    const saved = await workspace.find<ProgressFile<Position>>(spec.file);
    const { stored, held, sealed, basis = spec.basis } = saved?.value ?? {};
    if (stored) return stored;
    const progress = new VolumeProgress(workspace, spec, saved);
    try {
      if (basis !== spec.basis) throw new RestartError('A volume has another ETag than expected');
      if (held) {
        const settled = await settleHeld(objects, spec, held);
        if (settled !== held) await progress.saveCompleted(settled);
        return settled;
      }
      // An earlier run may have completed the object, and been killed before it could save that.
      const found = sealed && (await objects.head(spec.target));
      const marker = { writer: 'archive', id: spec.jobId } as const;
      const isDone = sealed && isOurs(found, { ...marker, size: sealed.size });
      const completed = isDone ? { ...sealed, etag: found.etag } : await upload(progress);
      await progress.saveCompleted(completed);
      return completed;
    } catch (error) {
      if (!(error instanceof PartwiseError)) throw error;
      if (error.code === 'STOPPED') return { safeBytes: progress.safeBytes };
      // Like RestartError, the engine gives this code if the input ends before the saved parts do.
      const mayRestart = error.code === 'SOURCE_CHANGED' && !(error instanceof SelectionError);
      if (!mayRestart || starts === MAX_STARTS) throw error;
      const uploadId = progress.opened?.upload.id;
      if (uploadId) await abortUnfinished(objects.s3, { ...spec.target, uploadId });
      await workspace.remove(spec.file);
    }
  }
}
