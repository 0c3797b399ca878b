import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdir, realpath, rm } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const MAX_SOCKET_PATH_BYTES = 100;

/**
 * Takes a directory for this process alone, since two stores in one would delete each other's files.
 * With none chosen, it is `.partwise/dev`, or `.partwise/dev-2` and so on while that is in use.
 */
export async function claimDirectory(chosen?: string): Promise<string> {
  for (let count = 1; ; count++) {
    const wanted = chosen ?? join('.partwise', count === 1 ? 'dev' : `dev-${count}`);
    await mkdir(wanted, { recursive: true });
    const directory = await realpath(wanted);
    if (await lock(directory)) return directory;
    if (chosen) throw new Error(`Another "npm run dev" is using ${chosen}.`);
  }
}

/** The lock is a listening socket, because that ends with its process, even under SIGKILL. */
async function lock(directory: string): Promise<boolean> {
  const path = socketPathFor(directory);
  if (await listen(path)) return true;
  if (await isAnswered(path)) return false;
  await rm(path, { force: true });
  return listen(path);
}

/** Inside the directory, where the system allows a socket of that name. */
function socketPathFor(directory: string): string {
  const name = `partwise-${createHash('sha256').update(directory).digest('hex').slice(0, 16)}`;
  if (process.platform === 'win32') return join('\\\\.\\pipe', name);
  const inside = join(directory, 'lock');
  return Buffer.byteLength(inside) <= MAX_SOCKET_PATH_BYTES ? inside : join(tmpdir(), name);
}

async function listen(path: string): Promise<boolean> {
  const server = createServer((socket) => socket.destroy()).unref();
  try {
    await once(server.listen(path), 'listening');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') return false;
    throw error;
  }
  process.once('exit', () => server.close());
  return true;
}

function isAnswered(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    connect(path, () => resolve(true)).on('error', () => resolve(false));
  });
}
