import { Readable } from 'node:stream';
import type { Attempt } from '../../core/attempt.js';
import { KiB } from '../../core/units.js';
import type { Body } from '../../engine/store.js';
import type { Tuning } from './fast-path.js';

/** Up to this size a copy is cheaper than a stream, and the kernel takes it in one write. */
const SMALL_BODY = 64 * KiB;

/** A body for one request. It is signed as `sign` says; by default only where TLS does not protect it. */
export function payloadOf(body: Body, attempt: Attempt, sign?: boolean): Tuning {
  const stream = (): Readable => streamOf(attempt.stream(body), body.size);
  const copy = (): Readable | Buffer => {
    const slices = body.slices();
    return Symbol.iterator in slices ? Buffer.concat([...slices]) : stream();
  };
  const isSmall = body.size === 0 || (body.size <= SMALL_BODY && !attempt.isPaced);
  return {
    body: { open: isSmall ? copy : stream, copy },
    payloadHash: async (overTls) =>
      (sign ?? !overTls)
        ? Buffer.from(await body.digest('sha256'), 'base64').toString('hex')
        : 'UNSIGNED-PAYLOAD',
  };
}

/** Reads no further ahead than it must, so that a slice is taken only when the socket has room. */
function streamOf(slices: AsyncIterable<Uint8Array>, size: number): Readable {
  const iterator = slices[Symbol.asyncIterator]();
  let left = size;
  const stream = new Readable({
    highWaterMark: 0,
    read() {
      void iterator.next().then((next) => {
        if (next.done) return left === 0 ? this.push(null) : this.destroy();
        left -= next.value.length;
        return this.push(next.value);
      });
    },
  });
  // Node gives a request no `drain` once its reply is in. A pipe that waited for one after the last
  // slice would never end the request, and its socket would never return to the pool.
  return stream.on('pause', () => left === 0 && stream.resume());
}
