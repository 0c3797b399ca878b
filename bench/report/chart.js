import { median, speed } from './metrics.js';
import { judge } from './targets.js';

// In pixels.
const PANEL_WIDTH = 456;
const LABEL_WIDTH = 204;
const BAR_WIDTH = 200;
const LINE_HEIGHT = 19;
const MARGIN = 16;

const PANELS_ACROSS = 2;
const MUTED = 'fill="#59636e"';

const escape = (text) => text.replace(/[&<>]/g, (it) => `&#${it.charCodeAt(0)};`);
const label = (x, line, text, attributes = '') =>
  `<text x="${x}" y="${line * LINE_HEIGHT + 14}" ${attributes}>${escape(text)}</text>`;

function absence({ failure, missing }) {
  if (failure) return 'failed';
  return missing ? 'not installed' : 'not run';
}

/** The unit, and how the table's first target stands. */
function caption(result) {
  const { chart, targets: [target] = [] } = result.table;
  const unit = chart === speed ? chart.heading : `${chart.heading}, less is better`;
  const { measured, against, bound, verdict } = target ? judge(target, result) : {};
  if (!measured) return label(0, 1, unit, MUTED);
  const text = `${unit}. ${measured} ${against}; target ${bound.replace(/^at \w+ /, '')}: ${verdict.split(',')[0]}`;
  return label(0, 1, text, verdict === 'missed' ? 'fill="#b42318"' : MUTED);
}

/** A title, and a bar for each contender from the best down, on a scale that starts at zero. */
function panel(result) {
  const { table, rows } = result;
  const metric = table.chart;
  const bars = rows
    .filter(({ samples }) => samples.length)
    .map((row) => ({ ...row, value: median(rows, row, metric) }))
    .sort((a, b) => (metric === speed ? b.value - a.value : a.value - b.value));
  const longest = Math.max(...bars.map(({ value }) => value));
  const lines = [...bars, ...rows.filter(({ samples }) => !samples.length)].map((row, index) => {
    const line = index + 2;
    const name = label(LABEL_WIDTH - 8, line, row.name, 'text-anchor="end"');
    if (!row.samples.length) return name + label(LABEL_WIDTH, line, absence(row), MUTED);
    const width = Math.round((BAR_WIDTH * row.value) / longest);
    const fill = /^partwise/i.test(row.name) ? '#0969da' : '#afb8c1';
    const y = line * LINE_HEIGHT + 3;
    const bar = `<rect x="${LABEL_WIDTH}" y="${y}" width="${width}" height="14" fill="${fill}"/>`;
    return name + bar + label(LABEL_WIDTH + width + 6, line, metric.format(row.value));
  });
  return [label(0, 0, table.title, 'font-weight="600"'), caption(result), ...lines];
}

/** A panel for each result, as an SVG document. */
export function toSvg(results) {
  const panels = results.map(panel);
  const groups = [];
  let top = MARGIN;
  for (let first = 0; first < panels.length; first += PANELS_ACROSS) {
    const across = panels.slice(first, first + PANELS_ACROSS);
    for (const [column, lines] of across.entries()) {
      const left = MARGIN + column * PANEL_WIDTH;
      groups.push(`<g transform="translate(${left} ${top})">`, ...lines, '</g>');
    }
    top += Math.max(...across.map(({ length }) => length)) * LINE_HEIGHT + MARGIN;
  }
  const size = `width="${2 * MARGIN + PANELS_ACROSS * PANEL_WIDTH}" height="${top}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="12">`,
    '<title>Upload speeds of Partwise and its peers</title>',
    `<rect ${size} rx="6" fill="#fff"/>`,
    ...groups,
    '</svg>\n',
  ].join('\n');
}
