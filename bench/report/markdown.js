import { median } from './metrics.js';
import { judge } from './targets.js';

/** The first column is set to the left, the others to the right. */
function grid(cells) {
  const lines = cells.map((line) => line.map((cell) => cell.replaceAll('|', '\\|')));
  const widths = lines[0].map((_, at) => Math.max(3, ...lines.map((line) => line[at].length)));
  const pad = (cell, at) => (at ? cell.padStart(widths[at]) : cell.padEnd(widths[at]));
  const rule = widths.map((width, at) => (at ? ':' : '').padStart(width, '-'));
  return lines
    .toSpliced(1, 0, rule)
    .map((line) => `| ${line.map(pad).join(' | ')} |`)
    .join('\n');
}

function figures({ columns, baseline }, rows) {
  const hasBaseline = rows.some(({ id }) => id === baseline?.id);
  const compared = hasBaseline ? columns.filter(({ ratio }) => ratio) : [];
  const ratioOf = (row, it) => median(rows, row, it) / median(rows, baseline, it);
  const headings = [
    '',
    ...columns.map((it) => it.heading),
    ...compared.map((it) => it.ratio),
    'Runs',
  ];
  const lines = rows.map((row) => [
    row.name,
    ...columns.map((it) => it.format(median(rows, row, it))),
    ...compared.map((it) => `${ratioOf(row, it).toFixed(2)}×`),
    `${row.samples.length}`,
  ]);
  const notes = ['Figures are medians.'];
  if (hasBaseline) notes.push(`Ratios are against ${baseline.name}.`);
  if (new Set(rows.map(({ date }) => date)).size > 1) {
    notes.push('**These contenders were measured at different times.**');
  }
  return [grid([headings, ...lines]), notes.join(' ')];
}

/** Why a row has no figures, or may mislead. The whole of a failure is in the saved results. */
function caveat({ name, samples, missing, failure }) {
  if (failure) return `**Failed:** ${name}. ${failure.split('\n')[0]}`;
  if (missing) return `**Missing:** ${name}. ${missing.split('\n')[0]}`;
  if (!samples.length) return `Not run: ${name}.`;
  const excess = Math.max(...samples.map((it) => it.receivedBytes / it.storedBytes - 1));
  return excess >= 0.001 ? `In one run, ${name} sent ${(100 * excess).toFixed(1)}% twice.` : [];
}

const VERDICT_HEADINGS = ['', 'Target', 'Measured', 'Against', 'Result'];

const verdicts = (result) =>
  (result.table.targets ?? []).map((target) => {
    const { what, bound, measured, against, verdict } = judge(target, result);
    return [what, bound, measured, against, verdict === 'missed' ? '**missed**' : verdict];
  });

/** One table's result as Markdown: figures, who is absent and why, and the targets. */
export function toMarkdown(result) {
  const { table, rows } = result;
  const measured = rows.filter(({ samples }) => samples.length);
  return [
    `### ${table.title} (\`${table.name}\`)`,
    ...(measured.length ? figures(table, measured) : []),
    ...rows.flatMap(caveat),
    ...(table.targets ? [grid([VERDICT_HEADINGS, ...verdicts(result)])] : []),
  ].join('\n\n');
}

/** Every result, then all their targets in one table, and what they were measured with. */
export function toReport(results) {
  const rows = results.flatMap((it) => it.rows);
  const distinct = (values) => [...new Set(values.filter(Boolean))];
  const versions = distinct(rows.flatMap(({ version }) => version?.split(', ')));
  const targets = results.flatMap((result) =>
    verdicts(result).map(([what, ...cells]) => [`\`${result.table.name}\`: ${what}`, ...cells]),
  );
  const hasSummary = results.length > 1 && targets.length > 0;
  return [
    ...results.map(toMarkdown),
    ...(hasSummary ? ['### All targets', grid([VERDICT_HEADINGS, ...targets])] : []),
    ...distinct(rows.map(({ machine }) => machine)).map((it) => `Measured on ${it}.`),
    ...(versions.length ? [`Peers: ${versions.join(', ')}.`] : []),
  ].join('\n\n');
}
