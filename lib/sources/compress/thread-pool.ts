import { availableParallelism } from 'node:os';
import { limiter } from '../../core/limiter.js';

const POOL_SIZE = Number.parseInt(process.env.UV_THREADPOOL_SIZE ?? '', 10) || 4;

/**
 * How many of the pool's threads may compress. One is left for files, DNS and hashing. One more
 * than the cores keeps them busy while the main thread hands out the next block.
 */
export const COMPRESSING_THREADS = Math.max(1, Math.min(POOL_SIZE - 1, availableParallelism() + 1));

/**
 * Runs a compression in its turn. The pool belongs to the process, so all uploads and archives share
 * one count. The task must wait for nothing but the pool.
 */
export const onThreadPool = limiter(COMPRESSING_THREADS);
