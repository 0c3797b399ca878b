import { MiB } from '../units.js';

async function emptyRow({ id, name, prepare }) {
  try {
    return { id, name, version: await prepare?.(), samples: [] };
  } catch (error) {
    return { id, name, missing: error.message, samples: [] };
  }
}

/**
 * Runs a table's contenders in turn, round after round, so that a slow spell of the machine falls
 * on all of them. Each round starts one contender later. Resolves with a row for each:
 * `{ id, name, samples, version?, missing?, failure? }`. A failure voids that row, and no other.
 */
export async function race(rig, table, { runs, only, log }) {
  const contenders = table.contenders.filter(({ id }) => !only || only.includes(id));
  const runsOf = (contender) => runs ?? contender.runs ?? table.runs;
  const rows = [];
  for (const contender of contenders) rows.push(await emptyRow(contender));

  for (let round = 0; round < Math.max(...contenders.map(runsOf)); round++) {
    for (let turn = 0; turn < rows.length; turn++) {
      const index = (round + turn) % rows.length;
      const [contender, row] = [contenders[index], rows[index]];
      if (row.missing || row.failure || round >= runsOf(contender)) continue;
      const label = `  ${round + 1}/${runsOf(contender)} ${row.name}`;
      try {
        const sample = await rig.run(contender, { ...table.job, ...contender.job }, table.link);
        row.samples.push(sample);
        const memory = sample.peakRssBytes ? `, ${Math.round(sample.peakRssBytes / MiB)} MiB` : '';
        log(`${label}: ${sample.seconds.toFixed(2)} s${memory}`);
      } catch (error) {
        Object.assign(row, { failure: error.message, samples: [] });
        log(`${label} failed. ${error.message}`);
      }
    }
  }
  return rows;
}
