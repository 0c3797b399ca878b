// Two downloads to one path would share a partial file. The second is refused while the first lives.
import { readFile, rm, stat, utimes, writeFile } from 'node:fs/promises';
import { hostname } from 'node:os';
import { ignoreMissing } from '../../node/files.js';
import { partialPathOf, writeFailed } from '../../node/target/whole-file.js';

const HEARTBEAT_MS = 5000;
/** Only the heartbeat tells of a run on another machine, or of one whose process id has been reused. */
const STALE_MS = 30_000;

/** The locks of this process. In a container, an earlier run may have had the same process id. */
const held = new Set<string>();

/** Runs `work` as the only download to `path`. A lock that a killed run left is taken over. */
export async function withLock<T>(path: string, work: () => Promise<T>): Promise<T> {
  const lock = `${partialPathOf(path)}.lock`;
  if (held.has(lock)) throw writeFailed(path, 'this program is downloading to it already');
  held.add(lock);
  try {
    await take(lock).catch((error: unknown) => Promise.reject(writeFailed(path, error)));
    const beat = (): void => void utimes(lock, new Date(), new Date()).catch(() => undefined);
    const heartbeat = setInterval(beat, HEARTBEAT_MS).unref();
    try {
      return await work();
    } finally {
      clearInterval(heartbeat);
      await rm(lock, { force: true }).catch(() => undefined);
    }
  } finally {
    held.delete(lock);
  }
}

async function take(lock: string): Promise<void> {
  for (;;) {
    try {
      return await writeFile(lock, `${process.pid} on ${hostname()}\n`, { flag: 'wx' });
    } catch (error) {
      const isTaken = (error as NodeJS.ErrnoException).code === 'EEXIST';
      if (isTaken) await refuseIfHeld(lock);
      // A full disk takes the name and refuses the content.
      await rm(lock, { force: true });
      if (!isTaken) throw error;
    }
  }
}

async function refuseIfHeld(lock: string): Promise<void> {
  const stats = await stat(lock).catch(ignoreMissing);
  if (!stats?.isFile() || Date.now() - stats.mtimeMs > STALE_MS) return;
  const owner = await readFile(lock, 'utf8').catch(ignoreMissing);
  if (owner === undefined) return;
  const [, pid, host] = /^(\d+) on (.*)\n$/.exec(owner) ?? [];
  if (host === hostname() && !isRunning(Number(pid))) return;
  throw new Error(
    `another download${pid ? ` (process ${pid} on ${host})` : ''} is writing it. ` +
      `If that one has died, run again in ${STALE_MS / 1000} s`,
  );
}

function isRunning(pid: number): boolean {
  try {
    return pid !== process.pid && process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}
