import { median } from './metrics.js';
import { judge } from './targets.js';

/** The first column is set to the left, the others to the right. */
function grid(lines) {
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
  const headings = ['', ...columns.map((it) => it.heading), ...compared.map((it) => it.ratio)];
  const lines = rows.map((row) => [
    row.name,
    ...columns.map((it) => it.format(median(rows, row, it))),
    ...compared.map((it) => `${ratioOf(row, it).toFixed(2)}×`),
  ]);
  const runs = rows[0].samples.length;
  const method = runs > 1 ? `Medians of ${runs} runs.` : 'One run.';
  const against = hasBaseline ? ` Ratios are against ${baseline.name}.` : '';
  return [grid([headings, ...lines]), method + against];
}

/** Why a row has no figures. The whole of a failure is in the progress and the saved report. */
function absence({ name, missing, failure }) {
  if (failure) return `**Failed:** ${name}. ${failure.split('\n')[0]}`;
  return missing ? `Left out: ${name}, for want of ${missing}.` : [];
}

/** One table's results as Markdown: figures, who is absent and why, and the targets. */
export function toMarkdown(table, rows) {
  const measured = rows.filter(({ samples }) => samples.length);
  const verdicts = (table.targets ?? []).map((target) => judge(target, rows));
  return [
    `### ${table.title}`,
    ...(measured.length ? figures(table, measured) : []),
    ...rows.flatMap(absence),
    ...(verdicts.length ? [grid([['', 'Target', 'Measured', 'Result'], ...verdicts])] : []),
  ].join('\n\n');
}
