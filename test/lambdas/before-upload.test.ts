import { LambdaClient } from '@aws-sdk/client-lambda';
import { expect, onTestFinished, test } from 'vitest';
import { startInvokeEndpoint } from '../../dev/lambda/endpoint.js';
import { lambdaBeforeUpload } from '../../lambdas/before-upload.js';

async function ask(invoke, timeoutMs?) {
  const { url, close } = await startInvokeEndpoint({ invoke, close() {} });
  onTestFinished(close);
  const beforeUpload = lambdaBeforeUpload('theirs', new LambdaClient({ endpoint: url }), timeoutMs);
  return beforeUpload({ name: '報' }, new AbortController().signal);
}

test('the function gets the event, and its result comes back', async () => {
  expect(await ask(async ({ name }) => ({ message: name }))).toEqual({ message: '報' });
});

test("a function's error is never taken for its result", async () => {
  await expect(ask(() => Promise.reject(new Error('Broken.')))).rejects.toThrow(/failed.*Broken/);
});

test('a function that hangs is given up on', async () => {
  await expect(ask(() => new Promise(() => {}), 50)).rejects.toThrow('no answer in 50 ms');
});
