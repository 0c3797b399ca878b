import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { messageOf } from '../core/errors.js';
import { KiB, MiB } from '../core/units.js';
import { Condition } from '../core/waiting.js';

/**
 * Bytes reach the thread as copies, in these slots. A copy costs a twentieth of a SHA-256. Sharing the
 * parts' own memory would save it, but that is freed only once both threads have collected garbage.
 */
const SLOTS = 8;
const SLOT_SIZE = 512 * KiB;

/** A thread takes about as long to start as this takes to hash, so a small upload starts none. */
const BYTES_BEFORE_START = 16 * MiB;

/** As text, so that it needs no file of its own, and survives any bundler. It answers in order. */
const PROGRAM = `
const { createHash } = require('node:crypto');
const { parentPort, workerData } = require('node:worker_threads');
const hashes = new Map();
parentPort.on('message', ({ id, algorithm, offset, length }) => {
  const hash = hashes.get(id) ?? createHash(algorithm);
  if (length === undefined) {
    hashes.delete(id);
    return parentPort.postMessage(hash.digest('base64'));
  }
  hashes.set(id, hash.update(new Uint8Array(workerData, offset, length)));
  parentPort.postMessage('');
});
parentPort.postMessage('');
`;

/** Adds the bytes of a slot to a hash. Without them, ends the hash. */
interface Request {
  id: number;
  algorithm: string;
  offset?: number;
  length?: number;
}

/** A worker thread that computes digests. It keeps the process alive only while it owes an answer. */
export class HashThread {
  /** Says whether the thread came up. */
  readonly started: Promise<boolean>;
  readonly #memory = Buffer.from(new SharedArrayBuffer(SLOTS * SLOT_SIZE));
  readonly #freeOffsets = Array.from({ length: SLOTS }, (_, slot) => slot * SLOT_SIZE);
  readonly #slots = new Condition();
  /** Who waits for each answer, oldest first. The first answer says that the thread is up. */
  readonly #waiting: ((answer: string) => void)[] = [];
  readonly #worker: Worker;
  #isUp = false;
  #failure: Error | undefined;
  #nextId = 0;

  /** Throws where threads are not allowed. */
  constructor(program = PROGRAM) {
    // The process's flags and NODE_OPTIONS could load a program's own code into the thread.
    const options = { eval: true, execArgv: [], env: {}, workerData: this.#memory.buffer };
    this.#worker = new Worker(program, {
      ...options,
      resourceLimits: { maxYoungGenerationSizeMb: 1 },
    })
      .on('message', (answer: string) => {
        this.#waiting.shift()?.(answer);
        if (this.#waiting.length === 0) this.#worker.unref();
      })
      .on('error', (error) => this.#fail(error))
      .on('exit', () => this.#fail('it exited'));
    this.#worker.unref();
    this.started = new Promise((resolve) => {
      this.#waiting.push(() => resolve((this.#isUp = !this.#failure)));
    });
  }

  get isRunning(): boolean {
    return this.#isUp && !this.#failure;
  }

  /** The digest of all the chunks, in base64. Each chunk is copied before the next is asked for. */
  async digest(algorithm: string, chunks: AsyncIterable<Uint8Array>): Promise<string> {
    const hash = { id: this.#nextId++, algorithm };
    let ending: Promise<string>;
    try {
      for await (const chunk of chunks) {
        for (let start = 0; start < chunk.length && !this.#failure; start += SLOT_SIZE) {
          await this.#update(hash, chunk.subarray(start, start + SLOT_SIZE));
        }
      }
    } finally {
      ending = this.#ask(hash);
    }
    const digest = await ending;
    if (this.#failure) throw this.#failure;
    return digest;
  }

  async #update(hash: Request, bytes: Uint8Array): Promise<void> {
    let offset = 0;
    await this.#slots.until(() => (offset = this.#freeOffsets.pop() ?? -1) >= 0);
    // Into shared memory, `set` copies a word at a time, and takes twice as long as this.
    this.#memory.fill(bytes, offset, offset + bytes.length);
    void this.#ask({ ...hash, offset, length: bytes.length }).then(() => {
      this.#freeOffsets.push(offset);
      this.#slots.changed();
    });
  }

  /** Never rejects: once the thread has failed, every answer is empty. */
  async #ask(request: Request): Promise<string> {
    if (this.#failure) return '';
    this.#worker.ref();
    this.#worker.postMessage(request);
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  #fail(cause: unknown): void {
    this.#failure ??= new Error(`The hashing thread failed (${messageOf(cause)}).`, { cause });
    for (const wake of this.#waiting.splice(0)) wake('');
  }
}

let shared: HashThread | undefined;
let bytesUntilStart = availableParallelism() > 1 ? BYTES_BEFORE_START : Infinity;

/** The process's one thread, if it is running. Nobody waits for it to start. */
export function runningHashThread(): HashThread | undefined {
  return shared?.isRunning ? shared : undefined;
}

/** Counts bytes that the thread could have hashed, and starts it, once, when they are enough. */
export function hashedOnMainThread(bytes: number): void {
  if ((bytesUntilStart -= bytes) > 0) return;
  bytesUntilStart = Infinity;
  try {
    shared = new HashThread();
  } catch {
    // Hashing stays on the main thread.
  }
}
