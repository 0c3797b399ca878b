import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { useS3 } from '../../support/s3.js';
import { newSeries } from './rolling-support.js';

const s3 = await useS3();

/** Runs a series of lines in a process of its own, which prints each index and then any error's code. */
function rollInChild(prefix, source) {
  const script = `
    import { createPushSource, fromStdin, uploadRolling } from './lib/index.ts';
    const stop = new AbortController();
    process.on('SIGTERM', () => stop.abort());
    const key = ({ index }) => '${prefix}' + index;
    const options = { bucket: '${s3.bucket}', key, maxBytes: 4, delimiter: '\\n', stop: stop.signal };
    try {
      for await (const { index } of uploadRolling(${source}, options)) console.log(index);
    } catch (error) {
      console.log(error.code);
    }`;
  const args = ['--import=tsx', '--input-type=module', '-e', script];
  const child = spawn(process.execPath, args, { env: s3.env, stdio: ['pipe', 'pipe', 'inherit'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  return child;
}

test('a stop stores what was read from a pipe that stays open, and the process exits', async () => {
  const { key, texts } = newSeries(s3);
  const child = rollInChild(key(0), 'fromStdin()');
  child.stdin.write('one\n2\n3');
  await once(child.stdout, 'data');
  child.kill('SIGTERM');
  expect(await once(child, 'exit')).toEqual([0, null]);
  expect(await texts()).toEqual(['one\n', '2\n3']);
});

test('a source that nothing can ever end is a failure, and what it gave is stored', async () => {
  const { key, texts } = newSeries(s3);
  const child = rollInChild(key(0), `(it => (it.push('one\\n2\\n3'), it))(createPushSource())`);
  expect(await text(child.stdout)).toBe('0\n1\nSOURCE_FAILED\n');
  expect(await texts()).toEqual(['one\n', '2\n3']);
});
