import { crc32 } from 'node:zlib';
import { crc32ToBase64 } from '../../../lib/core/crc32.js';
import { MiB, seededBytes } from '../../support/data.js';
import type { World } from './world.js';

export type Ending = 'stored' | 'exists';

/** A user with a file. Two steps may run at once, as from two tabs or two shells. */
export interface Uploader {
  readonly bytes: Buffer;
  /** Does the next thing towards storing the file. Gives an ending once the user has been told one. */
  step(): Promise<Ending | undefined>;
}

const CONTENTS = [1, 2].map((seed) => seededBytes(8 * MiB + 1, seed));

/** A file unlike the story's other. Few are of two parts, which take most of the time. */
export function newInput(world: World, partSize: number, oddsOfTwoParts: number): Buffer {
  const { chance, inputs } = world;
  const size = chance.odds(oddsOfTwoParts) ? partSize + 1 : chance.pick(0, 1, 100, 100, 3000);
  inputs.push(CONTENTS[inputs.length].subarray(0, size));
  return inputs.at(-1);
}

export const crc32Of = (bytes: Buffer) => crc32ToBase64(crc32(bytes));
