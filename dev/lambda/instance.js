// One instance of a function, in a thread that shares no memory with any other. Plain JavaScript,
// so that the bundle runs as it does on Lambda: under no loader.
import { pathToFileURL } from 'node:url';
import { parentPort, workerData } from 'node:worker_threads';

const { handler } = await import(pathToFileURL(workerData.bundle).href);

parentPort.on('message', async ({ payload, requestId, deadlineMs }) => {
  const context = {
    awsRequestId: requestId,
    getRemainingTimeInMillis: () => Math.max(0, deadlineMs - Date.now()),
  };
  try {
    const result = await handler(JSON.parse(payload), context);
    parentPort.postMessage({ payload: JSON.stringify(result ?? null) });
  } catch (error) {
    parentPort.postMessage({ failure: String(error?.stack ?? error) });
  }
});
