import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RecordSplitter } from '../../../lib/upload/rolling/record-splitter.js';
import { MiB } from '../../support/data.js';

function split(chunks, maxBytes, delimiter) {
  const splitter = new RecordSplitter(maxBytes, delimiter);
  const segments = [''];
  function takeSlices(ended) {
    for (let slice; (slice = splitter.next(segments.at(-1).length, ended));) {
      segments.push(segments.pop() + slice.bytes);
      if (slice.full) segments.push('');
    }
  }
  for (let chunk of chunks) {
    while (chunk) {
      const length = splitter.space().write(chunk);
      splitter.keep(length);
      chunk = chunk.slice(length);
      takeSlices(false);
    }
  }
  takeSlices(true);
  return segments.at(-1) === '' ? segments.slice(0, -1) : segments;
}

/** A reference implementation that has the whole text at once. */
function expectedSegments(text, maxBytes, delimiter) {
  const records = delimiter
    ? text.split(delimiter).map((it, i, all) => (i < all.length - 1 ? it + delimiter : it))
    : [...text];
  const segments = [];
  for (const record of records.filter(Boolean)) {
    const fits = segments.length > 0 && segments.at(-1).length + record.length <= maxBytes;
    segments.push(fits ? segments.pop() + record : record);
  }
  return segments;
}

test('segments hold as many whole records as fit, however the text is divided into chunks', () => {
  const chunks = fc.array(fc.string({ unit: fc.constantFrom('a', '\r', '\n') }), { maxLength: 30 });
  const delimiter = fc.constantFrom(undefined, '\n', '\r\n', '\n\n', '\r\n\r\n');
  const property = fc.property(chunks, fc.integer({ min: 1, max: 20 }), delimiter, (...args) => {
    expect(split(...args)).toEqual(expectedSegments(args[0].join(''), args[1], args[2]));
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test.each([-2, -1, 0, 1, MiB])('a record %i bytes longer than the window stays whole', (extra) => {
  const long = `${'x'.repeat(MiB + extra - 1)}\r\n`;
  const lengths = split([`a\r\n${long}b\r\nc`], 100, '\r\n').map((it) => it.length);
  expect(lengths).toEqual([3, long.length, 4]);
});
