// What record-release.js saved of the release 858a567.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { brotliDecompressSync } from 'node:zlib';

const read = (name) => readFileSync(new URL(`fixtures/858a567/${name}`, import.meta.url));

/** Its templates by stack, under each of two sets of `settings`. */
export const releasedApps = JSON.parse(String(brotliDecompressSync(read('templates.json.br'))));

/** The addresses of its unfinished uploads, and the state of each job's execution. */
export const inProgress = JSON.parse(String(read('in-progress.json')));

/** Fills a directory of the embedded S3 with its two buckets. */
export function unpackBuckets(directory: string): void {
  const input = brotliDecompressSync(read('buckets.tar.br'));
  execFileSync('tar', ['-xm', '--no-same-owner', '-C', directory], { input });
}
