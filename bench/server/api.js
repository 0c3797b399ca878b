// The HTTP API's process: the local gateway and a bundled ingest function, at the far end of a link.
import { tsImport } from 'tsx/esm/api';
import { delay, INVOCATION_MS, links } from './link.js';
import { WORK_BUCKET } from './store.js';

const { bundle, link } = JSON.parse(process.argv[2]);
const { startGateway } = await tsImport('../../dev/gateway/server.ts', import.meta.url);
const { LocalFunction } = await tsImport('../../dev/lambda/function.ts', import.meta.url);

const ingest = new LocalFunction({
  bundle,
  environment: { ...process.env, PARTWISE_DATA_BUCKET: 'bench', PARTWISE_WORK_BUCKET: WORK_BUCKET },
  timeoutMs: 29_000,
  log: (line) => line.includes('"level":"ERROR"') && console.error(line),
});

const { url } = await startGateway({
  async invoke(event) {
    await delay(links[link].roundTripMs + INVOCATION_MS);
    return ingest.invoke(event);
  },
});
process.on('disconnect', () => process.exit());
process.send(url);
