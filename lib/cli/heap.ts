import { setFlagsFromString } from 'node:v8';
import { IS_BUN } from '../node/runtime.js';

/** Once a flag is set, Node compiles its own modules afresh. By now they are loaded. */
const DELAY_MS = 500;
/** Node 24's. V8 complains on standard error of a flag that it no longer has. */
const LAST_TESTED_V8 = 13;

/**
 * Keeps V8's young generation at its size. V8 doubles it whenever enough has survived in total, so
 * memory would rise with the length of an upload, which makes no use of the room.
 */
export function keepHeapLevel(): void {
  if (IS_BUN || parseInt(process.versions.v8) > LAST_TESTED_V8) return;
  setTimeout(() => setFlagsFromString('--semi-space-growth-factor=1'), DELAY_MS).unref();
}
