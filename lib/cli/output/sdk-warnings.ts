import { format } from 'node:util';
import type { CommonFlags } from '../flags/put.js';
import type { Output } from './output.js';

/** The SDK takes `--profile` for `AWS_PROFILE`, and so doubts that it was meant to beat keys. */
const PROFILE_BESIDE_KEYS = /Multiple credential sources/;

/** Makes notes of what the SDK writes to the console, so that `--json` and `--quiet` hold for it. */
export function noteSdkWarnings(flags: CommonFlags, output: Output): void {
  console.warn = (...words: unknown[]) => {
    const warning = format(...words);
    if (flags.profile && PROFILE_BESIDE_KEYS.test(warning)) return;
    output.note(warning.replace(/\s+/g, ' ').trim());
  };
}
