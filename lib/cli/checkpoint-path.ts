import { createHash } from 'node:crypto';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import type { Address } from './address.js';

/** Where `--resume` keeps the checkpoint of a target: in the user's XDG state directory. */
export function defaultCheckpointPath(endpoint: string, { bucket, key }: Address): string {
  const { XDG_STATE_HOME = '' } = process.env;
  const state = isAbsolute(XDG_STATE_HOME) ? XDG_STATE_HOME : join(homedir(), '.local', 'state');
  const name = createHash('sha256')
    .update(JSON.stringify([endpoint, bucket, key]))
    .digest('hex');
  return join(state, 'partwise', `${name.slice(0, 32)}.checkpoint`);
}
