import { expect, test } from 'vitest';
import { PieceCache } from '../../../lib/service/uploads/piece-cache.js';

test('the cache drops its oldest pieces to stay within its size, and a taken piece makes room', () => {
  const cache = new PieceCache(6);
  for (const text of ['aa', 'bb', 'cc', 'ddd']) cache.add(text, Buffer.from(text));
  expect(String(cache.take('ddd'))).toBe('ddd');
  cache.add('eeee', Buffer.from('eeee'));
  const left = ['aa', 'bb', 'cc', 'ddd', 'eeee'].map((key) => cache.take(key)?.toString());
  expect(left).toEqual([undefined, undefined, 'cc', undefined, 'eeee']);
});
