// An archive in steps, each of which a short-lived worker can run:
//
//   planArchive → archiveVolume for 1 to `volumes` → finishArchive → discardArchive
//
// Call a step again until it returns `done`. Any step may be killed, or repeated after it is done.
// Volumes may run in parallel, but one volume has one worker at a time. All state is in `work`.
// While `isReplacing`, finish the archive rather than discard it.
export { isFinal } from './failures.js';
export type * from './job.js';
export { planArchive } from './select/plan.js';
export { discardArchive } from './work/discard.js';
export { finishArchive } from './write/finish.js';
export { isReplacing } from './write/replace.js';
export { archiveVolume } from './write/volume.js';
