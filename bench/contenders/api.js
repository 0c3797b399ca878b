import { fork } from 'node:child_process';
import { once } from 'node:events';
import { job } from './measure.js';

/** Starts the API with so many warm instances of the job's function. Resolves with its address. */
export async function startApi(instances) {
  const child = fork(new URL('../server/api.js', import.meta.url), [JSON.stringify(job)]);
  child.on('exit', () => process.exit(1));
  const [endpoint] = await once(child, 'message');
  // It ends when this process does.
  child.unref();
  child.channel.unref();

  const headers = { authorization: 'Bearer bench' };
  const warm = async () =>
    (await fetch(`${endpoint}/uploads/${'0'.repeat(32)}`, { headers })).text();
  await Promise.all(Array.from({ length: instances }, warm));
  return { endpoint, token: 'bench', headers };
}
