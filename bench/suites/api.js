// One upload through the deployment, against the library on the same link.
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { partwise, script } from '../harness/contenders.js';
import { BASELINE, baselineBuild } from '../harness/programs.js';
import { connections, preciseSpeed as speed } from '../report/metrics.js';
import { ratio } from '../report/targets.js';
import { formatSize, GiB, MiB } from '../units.js';

const link = 'shaped';
const currentBuild = () => fileURLToPath(new URL('../../dist', import.meta.url));

/** A script that talks to the ingest function of a build. */
function throughApi(id, name, file, build) {
  const { run } = script(id, name, file);
  const bundle = () => join(build(), 'handlers/ingest/index.mjs');
  return {
    id,
    name,
    prepare: async () => void build(),
    run: (job, setting) => run({ ...job, link, bundle: bundle() }, setting),
  };
}

export function tables(size = GiB) {
  // tus keeps a steady pace, and a slow one.
  const bytes = Math.min(size, 128 * MiB);
  const byTus = (id, name, build) => ({
    ...throughApi(id, `${name}, ${formatSize(bytes)}`, 'tus.js', build),
    job: { source: 'file', bytes },
    runs: 2,
  });
  const library = { ...partwise, name: 'upload()' };
  const client = throughApi('client', 'partwise/client', 'api-client.js', currentBuild);
  const tus = byTus('tus', 'tus', currentBuild);
  const earlierTus = byTus('tus-baseline', `tus at ${BASELINE}`, baselineBuild);
  return [
    {
      title: `The HTTP API: one upload of ${formatSize(size)}, shaped link`,
      link,
      job: { bytes: size },
      contenders: [library, client, tus, earlierTus],
      columns: [speed, connections],
      baseline: library,
      targets: [
        { what: "The client's speed", figure: ratio(speed, client, library), atLeast: 0.85 },
        { what: "tus's speed", figure: ratio(speed, tus, earlierTus), atLeast: 1.8 },
      ],
    },
  ];
}
