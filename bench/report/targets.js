// A target is `{ what, figure, atLeast?, atMost? }`. With neither bound, it is only reported.
import { median } from './metrics.js';

/** A figure: one contender's median over another's, or over the highest of several others'. */
export const ratio = (metric, contender, ...others) => ({
  unit: '×',
  from: (rows) =>
    median(rows, contender, metric) / Math.max(...others.map((it) => median(rows, it, metric))),
});

/** A figure: one contender's median. */
export const value = (metric, contender, unit) => ({
  unit: ` ${unit}`,
  from: (rows) => median(rows, contender, metric),
});

/** A target's cells: what it is, its bound, the figure and the verdict. */
export function judge({ what, figure: { unit, from }, atLeast, atMost }, rows) {
  const bounds = [];
  if (atLeast !== undefined) bounds.push(`at least ${atLeast}${unit}`);
  if (atMost !== undefined) bounds.push(`at most ${atMost}${unit}`);
  const figure = from(rows);
  const cells = [what, bounds.join(', ') || 'none'];
  if (Number.isNaN(figure)) return [...cells, '', 'not measured'];
  const verdict = figure < atLeast || figure > atMost ? '**missed**' : 'met';
  return [...cells, `${figure.toFixed(2)}${unit}`, bounds.length ? verdict : ''];
}
