// An archive in steps, each of which a short-lived worker can run:
//
//   planArchive → archiveVolume for 1 to `volumes` → finishArchive → discardArchive
//
// Call a step again until it answers `done`. Any step may be killed, or repeated after it is done.
// Volumes may run side by side, but one volume has one worker at a time. All state is in `work`.
export { isFinal } from './failures.js';
export { finishArchive } from './write/finish.js';
export type * from './job.js';
export { checkArchiveJob } from './options.js';
export { planArchive } from './select/plan.js';
export { archiveVolume } from './write/volume.js';
export { discardArchive } from './work/discard.js';
