import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { objectRemote } from '../download/object.js';
import type { Remote } from '../download/remote.js';
import { syncFolder } from '../node/files.js';
import { BOOLEAN, checkValue, type Rule } from '../upload/rules.js';
import { saveFile } from './file/save.js';
import { openSpecial, resolveTarget } from './file/target.js';
import { objectOf } from './object.js';
import {
  checkGetOptions,
  type DownloadOptions,
  READ_RULES,
  type ReadOptions,
  type SaveOptions,
} from './options.js';
import { CheckedRead, DownloadScope, type ReadResult } from './read.js';

export interface DownloadResult extends ReadResult {
  /** Bytes that an earlier run had downloaded. */
  resumedBytes: number;
}

const PATH: Rule = {
  expected: 'the path of a file',
  accepts: (it) =>
    it instanceof URL ? it.protocol === 'file:' : typeof it === 'string' && /^[^\0]+$/.test(it),
};

/**
 * Downloads one version of an object to a file, and verifies its checksum. The file appears only when
 * it is whole, checked and on disk. Until then, and after any failure, an older file stays as it was.
 */
export async function download(options: DownloadOptions): Promise<DownloadResult> {
  checkGetOptions(options, 'download', { ...READ_RULES, to: PATH, resume: BOOLEAN });
  checkValue('to', options.to, PATH);
  const scope = new DownloadScope(options.signal);
  try {
    return await saveRemote(
      objectRemote(await objectOf(options, scope.signal), 'download'),
      options,
    );
  } finally {
    scope.dispose();
  }
}

/** `download` from any server. A link at `to` is followed, and a device or a FIFO is written to as it is. */
export async function saveRemote(remote: Remote, options: SaveOptions): Promise<DownloadResult> {
  const { to, signal } = options;
  const target = await resolveTarget(to instanceof URL ? fileURLToPath(to) : to);
  if (!target.isSpecial) {
    const result = await saveFile(remote, target.path, options);
    await syncFolder(dirname(target.path));
    return result;
  }

  const special = await openSpecial(target.path, signal);
  try {
    return await writeRemote(remote, special.write, options);
  } finally {
    await special.close();
  }
}

/** Hands the content to `write` in order. The bytes are valid only until its promise settles. */
export async function writeRemote(
  remote: Remote,
  write: (bytes: Buffer) => Promise<void>,
  options: ReadOptions,
): Promise<DownloadResult> {
  const scope = new DownloadScope(options.signal);
  try {
    const read = await CheckedRead.open(remote, options, scope.signal);
    for (let bytes; (bytes = await read.next());) await scope.race(write(bytes));
    return { ...read.result, resumedBytes: 0 };
  } finally {
    scope.dispose();
  }
}
