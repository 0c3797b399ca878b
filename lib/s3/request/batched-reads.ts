// TLS hands on one record of 16 KiB at a time, and Node takes each through a new buffer, two streams
// and the HTTP parser. That costs more than decrypting it. Here, the records that arrive together on
// one socket go that way as one chunk.
import type { OnReadOpts, Socket } from 'node:net';
import { KiB } from '../../core/units.js';

const RECORD_BYTES = 16 * KiB;
/** Few enough to stay in the CPU's cache while they are copied on. */
const BATCH_BYTES = 128 * KiB;
/** The parser must have a body's last bytes before it learns of any of these. */
const ENDINGS = ['end', 'error', 'close'];

/** The `onread` option for the sockets of one agent, which share its two buffers. */
export function batchedReads(): OnReadOpts {
  const record = Buffer.allocUnsafeSlow(RECORD_BYTES);
  // A byte more, so that no chunk spans its whole buffer and passes for one that can be freed.
  const batch = Buffer.allocUnsafeSlow(BATCH_BYTES + 1);
  const watched = new WeakSet<Socket>();
  let owner: Socket | undefined;
  let filled = 0;

  /** The parser copies what it keeps, so the buffer is free again afterwards. */
  function flush(): void {
    const chunk = batch.subarray(0, filled);
    filled = 0;
    if (chunk.length > 0) owner?.emit('data', chunk);
  }

  function take(socket: Socket, length: number): void {
    if (socket !== owner || filled + length > BATCH_BYTES) flush();
    if (!watched.has(socket)) {
      watched.add(socket);
      for (const event of ENDINGS) socket.prependListener(event, flush);
    }
    owner = socket;
    if (filled === 0) setImmediate(flush);
    filled += record.copy(batch, filled, 0, length);
  }

  return {
    buffer: record,
    callback(this: Socket, length: number): boolean {
      take(this, length);
      return true;
    },
  };
}
