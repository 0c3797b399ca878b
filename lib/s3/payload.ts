import { Readable } from 'node:stream';
import type { Attempt } from '../engine/attempt.js';
import type { Body } from '../engine/store.js';
import { KiB } from '../engine/units.js';
import type { Tuning } from './fast-path.js';

/** Up to this size a copy is cheaper than a stream, and the kernel takes it in one write. */
const SMALL_BODY = 64 * KiB;

export interface Payload {
  fields: { Body: Buffer | Readable; ContentLength: number };
  tuning: Tuning;
}

/** A body for one request. It is signed as `sign` says; by default only where TLS does not protect it. */
export async function payloadOf(body: Body, attempt: Attempt, sign?: boolean): Promise<Payload> {
  const open = (): Readable => streamOf(attempt.stream(body));
  const isSmall = body.size === 0 || (body.size <= SMALL_BODY && !attempt.isPaced);
  return {
    fields: { Body: isSmall ? await copyOf(body) : open(), ContentLength: body.size },
    tuning: {
      reopenBody: open,
      payloadHash: async (overTls) =>
        (sign ?? !overTls) ? (await body.digest('sha256')).toString('hex') : 'UNSIGNED-PAYLOAD',
    },
  };
}

/** Reads no further ahead than it must, so that a slice is taken only when the socket has room. */
function streamOf(slices: AsyncIterable<Buffer>): Readable {
  return Readable.from(slices, { objectMode: false, highWaterMark: 1 });
}

async function copyOf(body: Body): Promise<Buffer> {
  const slices = [];
  for await (const slice of body.slices()) slices.push(slice);
  return Buffer.concat(slices);
}
