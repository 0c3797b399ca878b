import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Batch } from '../../lib/core/batch.js';
import { PartwiseError, StoreError } from '../../lib/core/errors.js';

const items = Array.from({ length: 300 }, (_, n) => ({ name: `${n}`.padStart(3, '0'), n }));
const refusal = (code, reason) => new StoreError(code, reason, { remedy: 'give-up', reason });

async function run(errorFor) {
  const batch = new Batch();
  const seen = { started: 0, running: 0, most: 0 };
  const error = await batch
    .forEach(items, 4, async ({ n }) => {
      seen.started++;
      seen.most = Math.max(seen.most, ++seen.running);
      await nextTurn();
      seen.running--;
      if (errorFor(n)) throw errorFor(n);
    })
    .then(() => batch.finish((failed) => `${failed} failed.`))
    .catch((it) => it);
  return { error, ...seen };
}

test('items that fail do not stop the rest, and are named at the end', async () => {
  expect(await run((n) => n % 200 === 7 && new Error('bad'))).toMatchObject({
    error: {
      code: 'INCOMPLETE',
      message: '2 failed.',
      failures: [{ name: '007' }, { name: '207' }],
    },
    started: 300,
    most: 4,
  });
});

test.each([
  ['a cancel', new PartwiseError('ABORTED', ''), 4],
  ['a missing bucket', refusal('NO_SUCH_BUCKET', 'NoSuchBucket'), 4],
  ['keys that the store keeps refusing', refusal('ACCESS_DENIED', 'InvalidAccessKeyId'), 103],
])('%s ends the batch, once no item is running', async (_, error, started) => {
  expect(await run(() => error)).toMatchObject({ error, started, running: 0 });
});

test('any number of objects may exist already', async () => {
  const { error } = await run(() => refusal('ALREADY_EXISTS', 'PreconditionFailed'));
  expect(error.failures).toHaveLength(300);
});
