import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { sha256 } from '../../support/data.js';
import { tempDirectory } from '../../support/temp.js';

/** The SHA-256 of each file that the system's tar finds in the volumes, by name. */
export function untar(volumes: Buffer[], isGzipped = false) {
  const directory = tempDirectory();
  for (const input of volumes) {
    execFileSync('tar', [isGzipped ? '-xzf' : '-xf', '-', '-mC', directory], { input });
  }
  const paths = readdirSync(directory, { recursive: true, encoding: 'utf8' }).sort();
  const files = paths.filter((it) => statSync(join(directory, it)).isFile());
  return digestsOf(files.map((it) => [it, readFileSync(join(directory, it))]));
}

export function digestsOf(files: [string, Buffer][]) {
  return Object.fromEntries(files.map(([name, bytes]) => [name, sha256(bytes)]));
}
