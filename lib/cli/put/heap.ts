import { setFlagsFromString } from 'node:v8';

/** Once a flag is set, Node compiles its own modules afresh. By now they are loaded. */
const DELAY_MS = 500;

/**
 * Keeps V8's young generation at its size. V8 doubles it whenever enough has survived in total, so
 * memory would rise with the length of an upload, which makes no use of the room.
 */
export function keepHeapLevel(): void {
  setTimeout(() => setFlagsFromString('--semi-space-growth-factor=1'), DELAY_MS).unref();
}
