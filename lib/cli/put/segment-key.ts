import type { KeyFunction } from '../../upload/rolling/segment-keys.js';
import { UsageError } from '../usage-error.js';

const PLACEHOLDER = /\{(index|time)\}/;
const INDEX_DIGITS = 6;

/** Fills in `{index}` and `{time}`, both so that the keys sort in the order of the segments. */
export function segmentKey(template: string): KeyFunction {
  if (!PLACEHOLDER.test(template)) {
    throw new UsageError('Each segment needs a key of its own: put {index} or {time} in the key.');
  }
  // Two segments can start within one second, so a time alone cannot tell them apart.
  const indexed = template.includes('{index}')
    ? template
    : template.replace('{time}', '$&-{index}');
  return ({ index, startedAt }) =>
    indexed
      .replaceAll('{index}', `${index}`.padStart(INDEX_DIGITS, '0'))
      .replaceAll('{time}', startedAt.toISOString().replace(/[-:]|\.\d+/g, ''));
}

/** What all the keys of a template start with. */
export function segmentPrefix(template: string): string {
  return template.slice(0, PLACEHOLDER.exec(template)?.index);
}
