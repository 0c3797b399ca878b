// A target is `{ what, figure, atLeast?, atMost? }`. With neither bound, it is only reported.
// A figure maps a result, `{ rows, rowsOf(tableName) }`, to `{ value, unit, against?, absent? }`.
import { median } from './metrics.js';

/** One contender's median over another's, or over the highest of those others that have one. */
export const ratio =
  (metric, contender, ...others) =>
  ({ rows }) => {
    const peers = others.map((it) => ({ name: it.name, value: median(rows, it, metric) }));
    const [best] = peers.filter((it) => it.value >= 0).sort((a, b) => b.value - a.value);
    return {
      value: median(rows, contender, metric) / best?.value,
      unit: '×',
      against: best?.name,
      absent: peers.filter((it) => Number.isNaN(it.value)).map(({ name }) => name),
    };
  };

/** One contender's median over that of a contender in another table. */
export const ratioAcross =
  (metric, contender, tableName, other) =>
  ({ rows, rowsOf }) => ({
    value: median(rows, contender, metric) / median(rowsOf(tableName), other, metric),
    unit: '×',
    against: `${other.name} in ${tableName}`,
  });

/** One contender's median. */
export const value =
  (metric, contender, unit) =>
  ({ rows }) => ({ value: median(rows, contender, metric), unit: ` ${unit}` });

/** A target in words. It is not met while a peer that could have been the best is absent. */
export function judge({ what, figure, atLeast, atMost }, result) {
  const { value, unit, against = '', absent = [] } = figure(result);
  const bounds = [];
  if (atLeast !== undefined) bounds.push(`at least ${atLeast}${unit}`);
  if (atMost !== undefined) bounds.push(`at most ${atMost}${unit}`);
  const words = { what, bound: bounds.join(', ') || 'none', against };
  if (Number.isNaN(value)) return { ...words, measured: '', verdict: 'not measured' };

  const measured = `${value.toFixed(2)}${unit}`;
  if (value < atLeast || value > atMost) return { ...words, measured, verdict: 'missed' };
  if (absent.length) return { ...words, measured, verdict: `open, without ${absent.join('; ')}` };
  return { ...words, measured, verdict: bounds.length ? 'met' : '' };
}
