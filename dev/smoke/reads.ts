import { buffer } from 'node:stream/consumers';
import { type Check, ifNotAllowed, NotChecked, type SmokeRun } from './run.js';

const READ_IS_OFF = 'allowRead is off.';

/** An object's bytes, or nothing if `allowRead` is off. */
export async function read(
  run: SmokeRun,
  name: string,
  signal: AbortSignal,
): Promise<Buffer | undefined> {
  const stream = await run.api.download(name, { signal }).catch(ifNotAllowed);
  return stream && buffer(stream);
}

export const readBack: Check = async (run, signal) => {
  for (const [name, sent] of run.uploaded) {
    const bytes = await read(run, name, signal);
    if (!bytes) throw new NotChecked(READ_IS_OFF);
    if (!bytes.equals(sent)) throw new Error(`${name} came back with other bytes.`);
  }

  const [page = ''] = run.uploaded.keys();
  const reply = await fetch(await run.api.downloadUrl(page, { signal }), { signal });
  await reply.body?.cancel();
  if (!reply.headers.get('content-disposition')?.startsWith('attachment')) {
    throw new Error('A stored HTML file is served as a page, not as an attachment.');
  }
  return `${run.uploaded.size} objects equal what was sent, and HTML is served as an attachment`;
};

export const list: Check = async (run, signal) => {
  const sizes = await listSizes(run, signal);
  if (!sizes) throw new NotChecked(READ_IS_OFF);
  for (const [name, { length }] of run.uploaded) {
    if (sizes.get(name) !== length) throw new Error(`${name} is not listed with ${length} bytes.`);
  }
  return `${run.uploaded.size} names and sizes are right`;
};

/** The size of each object under the run's prefix, or nothing if `allowRead` is off. */
export async function listSizes(
  { api, prefix }: SmokeRun,
  signal: AbortSignal,
): Promise<Map<string, number> | undefined> {
  const sizes = new Map<string, number>();
  try {
    for await (const { name, size } of api.list({ prefix, signal })) sizes.set(name, size);
  } catch (error) {
    return ifNotAllowed(error);
  }
  return sizes;
}
