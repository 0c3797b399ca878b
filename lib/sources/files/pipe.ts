import { fstatSync, read } from 'node:fs';
import { type ConnectOpts, Socket, type SocketConstructorOpts } from 'node:net';
import { isatty } from 'node:tty';
import { promisify } from 'node:util';
import { systemClock } from '../../core/clock.js';
import { PartwiseError } from '../../core/errors.js';
import { KiB } from '../../core/units.js';
import type { Input } from '../../engine/input.js';
import { BLOCK_SIZE } from '../../engine/parts/budget.js';
import { HAS_PIPE_SOCKETS } from '../../node/runtime.js';
import { Source } from '../source.js';
import { ChunkQueue } from '../streams/chunk-queue.js';
import { readIterator } from '../streams/iterator.js';
import { readStream } from '../streams/node-stream.js';
import { wrapInput } from '../wrap.js';

const BUFFER_SIZE = 512 * KiB;
/** A pipe's capacity, and so the most that one read usually gives. */
const READ_SIZE = 64 * KiB;
/** The longest that bytes wait for more, so that the engine is not woken for each read. */
const BATCH_MS = 2;

/** A second reader would get only what the first had left, and take it for the whole. */
let isStdinTaken = false;

/** Standard input, read at about half the cost of `process.stdin`. */
export function fromStdin(): Source {
  return new Source(() => {
    if (isStdinTaken) {
      const message = 'Standard input has already been read by another upload.';
      throw new PartwiseError('SOURCE_FAILED', message);
    }
    const input = openStdin();
    isStdinTaken = true;
    return wrapInput(input, {
      windDown() {
        // Only a series winds down, and the next may go on from there.
        isStdinTaken = false;
        input.windDown?.();
      },
    });
  });
}

function openStdin(): Input {
  const stats = fstatSync(0);
  if (process.platform === 'win32' || isatty(0)) return readStream(process.stdin);
  if (!stats.isFIFO() && !stats.isSocket()) return readToEnd(0);
  return HAS_PIPE_SOCKETS ? readPipe(0) : readStream(process.stdin);
}

/**
 * Reads a pipe or socket, and owns its descriptor. Reads fill one reused buffer from start to end.
 * Only then does reading pause, until all of it is copied: a pause costs two system calls.
 */
export function readPipe(fd: number): Input {
  const buffer = Buffer.allocUnsafeSlow(BUFFER_SIZE);
  let filled = 0;
  let pushed = 0;
  let cancelTimer: (() => void) | undefined;
  function flush(): void {
    cancelTimer?.();
    cancelTimer = undefined;
    if (pushed < filled) queue.push(buffer.subarray(pushed, (pushed = filled)));
  }
  const queue = new ChunkQueue({
    pull: () => void socket.resume(),
    windDown() {
      socket.pause();
      flush();
      queue.end();
    },
    close: () => void socket.destroy(),
  });
  const options: SocketConstructorOpts & ConnectOpts = {
    fd,
    readable: true,
    writable: false,
    onread: {
      buffer: () => buffer.subarray(filled),
      callback(length) {
        filled += length;
        if (buffer.length - filled >= READ_SIZE) cancelTimer ??= systemClock.after(BATCH_MS, flush);
        else {
          flush();
          filled = pushed = 0;
        }
        return filled > 0;
      },
    },
  };
  const socket: Socket = new Socket(options);
  socket.on('end', flush).on('error', flush);
  socket.on('end', () => queue.end()).on('error', (error) => queue.fail(error));
  return queue;
}

/** Reads a file or device of unknown length from its current offset, through one reused buffer. */
export function readToEnd(fd: number): ChunkQueue {
  async function* chunks(): AsyncGenerator<Buffer> {
    const buffer = Buffer.allocUnsafeSlow(BLOCK_SIZE);
    for (;;) {
      const { bytesRead } = await promisify(read)(fd, buffer, 0, buffer.length, null);
      if (bytesRead === 0) return;
      yield buffer.subarray(0, bytesRead);
    }
  }
  return readIterator(chunks());
}
