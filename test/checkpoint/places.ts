import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileCheckpoint } from '../../lib/checkpoint/file.js';
import { s3Checkpoint } from '../../lib/checkpoint/s3.js';
import type { TestS3 } from '../support/s3.js';
import { tempDirectory } from '../support/temp.js';

/** For each kind of store: a fresh checkpoint, and ways to look and meddle behind its back. */
export function placesFor(s3: TestS3) {
  function inFile() {
    const path = join(tempDirectory(), 'checkpoint');
    const read = async () => (existsSync(path) ? readFileSync(path, 'utf8') : '');
    const write = async (text: string) => writeFileSync(path, text);
    return {
      checkpoint: fileCheckpoint(path),
      /** The text that starts with the header. */
      read,
      write,
      edit: async (change: (text: string) => string) => write(change(await read())),
      everything: read,
      leftovers: async () => readdirSync(dirname(path)),
    };
  }

  function inS3(): ReturnType<typeof inFile> {
    const key = s3.key('checkpoint');
    const textAt = async (at: string) => String(await s3.read(at));
    return {
      checkpoint: s3Checkpoint({ client: s3.client, bucket: s3.bucket, key }),
      read: async () => ((await s3.exists(key)) ? textAt(key) : ''),
      write: async (text) => void (await s3.write(key, Buffer.from(text))),
      async edit(change) {
        for (const at of await s3.keys(key)) await s3.write(at, change(await textAt(at)));
      },
      everything: async () => (await Promise.all((await s3.keys(key)).map(textAt))).join(''),
      leftovers: () => s3.keys(key),
    };
  }

  return [
    { store: 'a file', newPlace: inFile },
    { store: 'S3', newPlace: inS3 },
  ];
}
