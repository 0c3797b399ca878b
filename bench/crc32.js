// The built package does not export its CRC arithmetic. No contender may import this file, since
// the loader would count towards its time and memory.
import { tsImport } from 'tsx/esm/api';

export const { combineCrc32, crc32ToBase64 } = await tsImport(
  '../lib/core/crc32.ts',
  import.meta.url,
);
