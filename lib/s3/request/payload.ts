import { ClientRequest } from 'node:http';
import { Readable } from 'node:stream';
import type { Attempt } from '../../core/attempt.js';
import { KiB } from '../../core/units.js';
import type { Body } from '../../engine/store.js';
import type { Tuning } from './fast-path.js';

/** Up to this size a copy is cheaper than a stream, and the kernel takes it in one write. */
const SMALL_BODY = 64 * KiB;

/** A body for one request. It is signed as `sign` says; by default only where TLS does not protect it. */
export function payloadOf(body: Body, attempt: Attempt, sign?: boolean): Tuning {
  function stream(): Readable {
    const slices = attempt.stream(body);
    if (!body.lendsSlices) return streamOf(slices, body.size);
    // A library that intercepts requests may have kept a slice, and so damaged the first attempt.
    return attempt.number === 1
      ? lendingStreamOf(slices, body.size)
      : streamOf(copiesOf(slices), body.size);
  }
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

/**
 * For slices that are valid only until the next is asked for. Node's HTTP request says when it is done
 * with each. Any other reader might keep them, and so gets copies.
 */
function lendingStreamOf(slices: AsyncIterable<Uint8Array>, size: number): Readable {
  const stream = streamOf(copiesOf(slices), size);
  const pipe = stream.pipe.bind(stream);
  stream.pipe = (destination, options) => {
    if (!(destination instanceof ClientRequest)) return pipe(destination, options);
    void writeInTurn(slices, size, destination);
    return destination;
  };
  return stream;
}

/** If the slices end early, their attempt has been aborted, and that destroys the request. */
async function writeInTurn(
  slices: AsyncIterable<Uint8Array>,
  size: number,
  request: ClientRequest,
): Promise<void> {
  let left = size;
  for await (const slice of slices) {
    const written = new Promise((resolve) => request.write(slice, resolve));
    if ((left -= slice.length) === 0) request.end();
    if (await written) return;
  }
}

async function* copiesOf(slices: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  for await (const slice of slices) yield Buffer.from(slice);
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
