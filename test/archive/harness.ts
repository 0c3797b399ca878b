import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { expect } from 'vitest';
import { mapOrdered } from '../../lib/core/map-ordered.js';
import { extract } from '../../lib/index.js';
import { sha256 } from '../support/data.js';
import type { TestS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';

/** Contents by name. */
export type Files = Record<string, Buffer | string>;

export const FAST_RETRY = { maxDelayMs: 1 };

/** Runs GNU tar on an archive. It must succeed without a warning. */
export function gnuTar(archive: Buffer, ...args: string[]): Buffer {
  const gzip = archive[0] === 0x1f ? ['--gzip'] : [];
  const { status, stdout, stderr } = spawnSync(
    'tar',
    // The store's clock has only whole seconds, which can put a member in the future.
    [...args, ...gzip, '--file=-', '--quoting-style=literal', '--warning=no-timestamp'],
    { input: archive, env: { PATH: process.env.PATH, LC_ALL: 'C.UTF-8' }, maxBuffer: Infinity },
  );
  expect({ status, stderr: `${stderr}` }).toEqual({ status: 0, stderr: '' });
  return stdout;
}

export const listed = (archive: Buffer) => `${gnuTar(archive, '--list')}`.split('\n').slice(0, -1);

/** The files that GNU tar makes of these archives, as `digests` gives them. */
export function unpacked(...archives: Buffer[]) {
  const directory = tempDirectory();
  for (const archive of archives) gnuTar(archive, '--extract', `--directory=${directory}`);
  return filesIn(directory);
}

/** The files under a directory, as `digests` gives them. */
export function filesIn(directory: string) {
  const paths = readdirSync(directory, { recursive: true, withFileTypes: true })
    .filter((it) => it.isFile())
    .map((it) => join(it.parentPath, it.name));
  return digests(
    Object.fromEntries(paths.map((it) => [relative(directory, it), readFileSync(it)])),
  );
}

export const digests = (files: Files) =>
  Object.fromEntries(Object.entries(files).map(([name, bytes]) => [name, sha256(bytes)]));

export function archiveHelpers(s3: TestS3) {
  const { client, bucket } = s3;
  return {
    /** Stores files under a new prefix. Gives a job that archives them to a new key. */
    async jobFor(files: Files, name = 'archive.tar') {
      const prefix = s3.key('');
      const writes = mapOrdered(Object.entries(files), { count: 16 }, ([path, bytes]) =>
        s3.write(prefix + path, Buffer.from(bytes)),
      );
      while (!(await writes.next()).done);
      return { source: { bucket, prefix }, bucket, key: s3.key(name) };
    },

    async indexOf(key: string) {
      const lines = `${await s3.read(`${key}.index.ndjson`)}`.trimEnd().split('\n');
      return lines.map((line) => JSON.parse(line));
    },

    extracted: async (key: string, member: string) =>
      buffer(await extract({ client, bucket, key, member })),

    /** Neither an archive, nor an index, nor an open upload. */
    async expectNothingAt(key: string) {
      expect([...(await s3.keys(key)), ...(await s3.openUploads())]).toEqual([]);
    },
  };
}
