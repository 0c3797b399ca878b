/**
 * Runs a table's contenders in turn, round after round, so that a slow spell of the machine falls
 * on all of them. Each round starts one contender later. Resolves with a row for each:
 * `{ id, name, samples, missing?, failure? }`. A failure voids that contender's row, and no other.
 */
export async function race(rig, table, { runs, only, log }) {
  const contenders = table.contenders.filter(({ id }) => !only || only.includes(id));
  const rows = contenders.map(({ id, name, missing }) => ({ id, name, missing, samples: [] }));

  for (let round = 0; round < runs; round++) {
    for (let turn = 0; turn < rows.length; turn++) {
      const index = (round + turn) % rows.length;
      const [contender, row] = [contenders[index], rows[index]];
      if (row.missing || row.failure) continue;
      const label = `  ${round + 1}/${runs} ${row.name}`;
      try {
        const sample = await rig.run(contender, { ...table.job, ...contender.job }, table.link);
        row.samples.push(sample);
        log(`${label}: ${sample.seconds.toFixed(2)} s`);
      } catch (error) {
        Object.assign(row, { failure: error.message, samples: [] });
        log(`${label} failed. ${error.message}`);
      }
    }
  }
  return rows;
}
