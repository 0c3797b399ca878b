import { median, speed } from './metrics.js';

// In pixels.
const PANEL_WIDTH = 440;
const LABEL_WIDTH = 180;
const BAR_WIDTH = 200;
const LINE_HEIGHT = 24;
const MARGIN = 16;

const PANELS_ACROSS = 2;

const escape = (text) => text.replace(/[&<>]/g, (it) => `&#${it.charCodeAt(0)};`);
const label = (x, y, text, attributes = '') =>
  `<text x="${x}" y="${y + 16}" ${attributes}>${escape(text)}</text>`;

/** A title, and a bar for each contender from the fastest down, on a scale that starts at zero. */
function panel({ table, rows }) {
  const bars = rows
    .filter(({ samples }) => samples.length)
    .map((row) => ({ name: row.name, value: median(rows, row, speed) }))
    .sort((a, b) => b.value - a.value);
  const lines = bars.map(({ name, value }, index) => {
    const y = (index + 1) * LINE_HEIGHT;
    const width = Math.round((BAR_WIDTH * value) / bars[0].value);
    const fill = /^partwise/i.test(name) ? '#0969da' : '#afb8c1';
    return [
      label(LABEL_WIDTH - 8, y, name, 'text-anchor="end"'),
      `<rect x="${LABEL_WIDTH}" y="${y + 3}" width="${width}" height="18" fill="${fill}"/>`,
      label(LABEL_WIDTH + width + 6, y, speed.format(value)),
    ].join('');
  });
  return [label(0, 0, `${table.title} (${speed.heading})`, 'font-weight="600"'), ...lines];
}

/** The speeds in `results`, a panel for each `{ table, rows }`, as an SVG document. */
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
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="13">`,
    `<title>Upload speed in ${speed.heading}; longer is faster</title>`,
    `<rect ${size} rx="6" fill="#fff"/>`,
    ...groups,
    '</svg>\n',
  ].join('\n');
}
