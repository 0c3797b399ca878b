import { createHash } from 'node:crypto';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import type { S3Client } from '@aws-sdk/client-s3';
import type { Address } from '../s3/address.js';
import { endpointOf } from '../s3/client.js';

/** Where `--resume` keeps the checkpoint of a target: in the user's XDG state directory. */
export async function defaultCheckpointPath(
  client: S3Client,
  { bucket, key }: Address,
): Promise<string> {
  return checkpointPathOf([(await endpointOf(client))?.origin ?? '', bucket, key]);
}

/** `target` is whatever tells one object from every other. */
export function checkpointPathOf(target: string[]): string {
  const { XDG_STATE_HOME = '' } = process.env;
  const state = isAbsolute(XDG_STATE_HOME) ? XDG_STATE_HOME : join(homedir(), '.local', 'state');
  const name = createHash('sha256').update(JSON.stringify(target)).digest('hex').slice(0, 32);
  return join(state, 'partwise', `${name}.checkpoint`);
}
