// Saved results: a file for each table and `--size`, so that a trial never replaces a full run.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatSize } from '../units.js';

const VERSION = 2;

/** The results in `directory` that were measured with this `--size`, or with none. */
export function openResults(directory, size) {
  const suffix = size ? `-${formatSize(size).replace(' ', '')}` : '';
  const pathOf = ({ name }) => join(directory, `${name}${suffix}.json`);

  /** A row for each contender. It has no samples unless some were saved for the same work. */
  function read(table) {
    const saved = existsSync(pathOf(table)) ? JSON.parse(readFileSync(pathOf(table), 'utf8')) : {};
    const rows = saved.version === VERSION && saved.title === table.title ? saved.rows : [];
    return table.contenders.map(({ id, name }) => ({
      samples: [],
      ...rows.find((row) => row.id === id),
      id,
      name,
    }));
  }

  /** Replaces the rows of these contenders, and keeps the others'. */
  function merge(table, newRows) {
    const rows = read(table).map((row) => newRows.find(({ id }) => id === row.id) ?? row);
    mkdirSync(directory, { recursive: true });
    writeFileSync(
      pathOf(table),
      JSON.stringify({ version: VERSION, title: table.title, rows }, null, 2),
    );
  }

  return { read, merge };
}
