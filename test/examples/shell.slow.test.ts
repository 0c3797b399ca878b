// The manual's shell commands, as they are written but for their addresses.
import { randomUUID } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import {
  CreateBucketCommand,
  CreateMultipartUploadCommand,
  DeleteObjectCommand,
  GetObjectCommand,
} from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { describe, expect, test } from 'vitest';
import { usePartwise } from '../cli/partwise.js';
import { startDev } from '../dev/dev-process.js';
import { bucketHelpers } from '../support/bucket.js';
import { tempDirectory } from '../support/temp.js';
import { blocks, commands, DEV_BUCKET, isPasteable } from './blocks.js';

const PARTWISE = /(^|\| )partwise (?!.*partwise:\/\/)/;
const DEPLOYMENT = /^export PARTWISE_API=|^partwise .*partwise:\/\//;
const API = /^(curl|api)\b/;
/** The project's scripts have tests of their own, and the rest needs an AWS account. */
const NOT_RUN = /^(\w+=\S+ +)*npm (start|test|install|link|run \w+)|^npx cdk |\baws cognito-idp /;

/** The content of every input that is prepared for a single command. */
const CONTENT = 'the only copy\n';
const LOG = 'logs/2026/01/app.log';

const numbers = (count: number) => Array.from({ length: count }, (_, at) => `${at + 1}\n`).join('');

/** For each page's pasteable blocks: text that each object holds afterwards, and the last line printed. */
const PASTED = {
  'README.md': {
    stored: () => ({
      'demo/piped.txt': numbers(1_300_000),
      'demo/numbers.txt': numbers(1_300_000),
      'demo/output.txt.gz': numbers(1000),
      'demo.tar': numbers(1_300_000),
    }),
    lastLine: 'identical',
  },
  'docs/guides/archives.md': {
    stored: () => ({ 'logs-2026.tar.gz': 'February\n' }),
    lastLine: 'January',
  },
  'docs/guides/backup.md': {
    stored: () => ({ 'project.tar.gz': 'Buy milk\n', 'restored/numbers.txt': numbers(100_000) }),
    lastLine: 'identical',
  },
  'docs/guides/download.md': {
    stored: () => ({ 'kept.txt': numbers(3_000_000) }),
    lastLine: 'identical',
  },
  'docs/guides/huge-streams.md': { stored: () => ({ 'huge.txt': numbers(3_000_000) }) },
  'docs/guides/other-stores.md': { stored: () => ({ 'hello.txt': 'hello\n' }) },
  'docs/guides/resume.md': { stored: () => ({ 'numbers.txt': numbers(1_300_000) }) },
  'docs/guides/shell.md': {
    stored: () => ({ 'notes.tar.gz': 'Buy milk\n', 'notes/todo.txt': 'Buy milk\n' }),
  },
  'docs/service/local.md': { stored: () => ({ 'hello.txt': 'hello\n' }) },
};

const { s3, shell } = await usePartwise();
await s3.observer.send(new CreateBucketCommand({ Bucket: DEV_BUCKET }));
const matching = (pattern) => commands.filter(({ line }) => pattern.test(line));

/** Runs a script among the files and producers that the samples name, and gives its output. */
async function succeeds(script: string) {
  const directory = tempDirectory();
  mkdirSync(join(directory, 'bin'));
  writeFileSync(join(directory, 'report.pdf'), CONTENT);
  writeFileSync(join(directory, 'keys.csv'), `key\n${LOG}\n`);
  for (const name of ['pg_dump', 'tail']) {
    writeFileSync(join(directory, 'bin', name), '#!/bin/sh\ncat report.pdf', { mode: 0o755 });
  }
  const setUp = 'set -eo pipefail; cd "$1"; PATH=$1/bin:$PATH';
  const { status, stdout, stderr } = await shell(`${setUp}\n${script}`, directory).done;
  expect(status, stderr).toBe(0);
  return stdout;
}

const pasteable = blocks.filter(isPasteable);

test.each([...new Set(pasteable.map((it) => it.page))])(
  'the blocks in %s work when pasted in order into an empty directory',
  async (page) => {
    const code = pasteable.flatMap((it) => (it.page === page ? it.code : [])).join('');
    const store = bucketHelpers(s3.observer, DEV_BUCKET);
    for (const Key of await store.keys())
      await s3.observer.send(new DeleteObjectCommand({ Bucket: DEV_BUCKET, Key }));
    // Only the port differs from the page, since a real `npm run dev` may be using 4001.
    const script = code.replaceAll('http://127.0.0.1:4001', s3.url);
    // A block that exports its own variables gets no others that would reach the store.
    const environment = code.startsWith('export AWS_')
      ? 'unset AWS_ENDPOINT_URL_S3 AWS_REGION AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY'
      : `export AWS_ENDPOINT_URL_S3=${s3.url}`;
    const setUp = `set -eo pipefail; cd "$1"; export XDG_STATE_HOME=$2 AWS_ENDPOINT_URL=http://127.0.0.1:9; ${environment}`;
    const { status, stdout, stderr } = await shell(
      `${setUp}\n${script}`,
      tempDirectory(),
      tempDirectory(),
    ).done;
    expect(status, stderr).toBe(0);

    const { stored, lastLine } = PASTED[page];
    if (lastLine) expect(stdout.split('\n').at(-2)).toBe(lastLine);
    for (const [key, text] of Object.entries<string>(stored())) {
      const bytes = await store.read(key);
      expect((key.endsWith('.gz') ? gunzipSync(bytes) : bytes).includes(text), key).toBe(true);
    }
  },
);

test('every other command in the manual is run here, or is known to be left out', () => {
  const kinds = [PARTWISE, DEPLOYMENT, API, NOT_RUN];
  expect(commands.filter(({ line }) => !kinds.some((it) => it.test(line)))).toEqual([]);
});

describe.each([...new Set(matching(PARTWISE).map((it) => it.page))])('%s', async (page) => {
  const Bucket = `sample-${randomUUID()}`;
  await s3.observer.send(new CreateBucketCommand({ Bucket }));
  const bucket = bucketHelpers(s3.observer, Bucket);
  await bucket.write(LOG, CONTENT);

  test.each(matching(PARTWISE).filter((it) => it.page === page))(
    '$line succeeds',
    async ({ line }) => {
      const before = await bucket.keys();
      await succeeds(line.replace(/s3:\/\/[\w-]+/g, `s3://${Bucket}`));

      const made = (await bucket.keys()).filter(
        (it) => !before.includes(it) && !it.endsWith('.index.ndjson'),
      );
      expect(made).toHaveLength(/partwise (put|archive)/.test(line) ? 1 : 0);
      for (const key of made) {
        const bytes = await bucket.read(key);
        expect(`${key.endsWith('.gz') ? gunzipSync(bytes) : bytes}`).toContain(CONTENT);
      }
    },
  );
});

test('the command reference shows the usage lines and the table that are printed', async () => {
  const [put, get, verify, table] = blocks.filter(
    (it) => it.page === 'docs/reference/command.md' && !it.language,
  );
  await s3.observer.send(
    new CreateMultipartUploadCommand({ Bucket: s3.bucket, Key: 'backups/db.sql.gz' }),
  );
  const printed = await succeeds(
    `for name in put get verify; do partwise $name --help; done; partwise uploads s3://${s3.bucket}`,
  );
  const [heading, row] = table.code.split('\n');
  for (const usage of [put, get, verify]) {
    expect(printed).toContain(`Usage: ${usage.code.split('\n')[0]}\n`);
  }
  expect(printed).toContain(`${heading}\n`);
  expect(printed.split('\n').at(-2).indexOf('backups/')).toBe(row.indexOf('backups/'));
});

test('the partwise:// commands work against npm run dev', async () => {
  const dev = await startDev(tempDirectory());
  const lines = matching(DEPLOYMENT).map((it) => it.line.replace('http://127.0.0.1:4000', dev.api));
  await succeeds(['export XDG_STATE_HOME=$1', ...lines, 'cmp report.pdf copy.pdf'].join('\n'));
  expect(`${await dev.read('uploads/user/me/reports/report.pdf')}`).toBe(CONTENT);
}, 180_000);

test('the curl commands work against npm run dev', async () => {
  const flags = ['--allow-host', '127.0.0.1', '--allow-replace'];
  const dev = await startDev(tempDirectory(), { flags });
  await s3.write('origin', CONTENT);
  const origin = await getSignedUrl(
    s3.client,
    new GetObjectCommand({ Bucket: s3.bucket, Key: 'origin' }),
  );
  let [definitions, id] = ['', ''];
  for (const { line } of matching(API)) {
    const local = line
      .replace('http://127.0.0.1:4000', dev.api)
      .replace('https://example.com/', origin)
      .replace('/jobs/ID', `/jobs/${id}`);
    expect(local).not.toMatch(/:\/\/(?!127\.0\.0\.1:)/);
    if (local.startsWith('api()')) {
      definitions = local;
      continue;
    }
    const reply = JSON.parse(await succeeds(`API=${dev.api} TOKEN=me\n${definitions}\n${local}`));
    expect(reply, line).not.toHaveProperty('code');
    if (reply.key) expect(`${await dev.read(reply.key)}`).toBe(CONTENT);
    if (!reply.id) continue;
    id = reply.id;
    const job = () => fetch(`${dev.api}/jobs/${id}`, { headers: { authorization: 'Bearer me' } });
    await expect
      .poll(async () => (await job()).json(), { timeout: 60_000, interval: 200 })
      .toMatchObject({ state: 'succeeded' });
  }
  expect(`${await dev.read('uploads/user/me/pages/example.html')}`).toBe(CONTENT);
}, 180_000);
