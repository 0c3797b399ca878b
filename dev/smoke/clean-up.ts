import { messageOf } from '../../lib/core/errors.js';
import { listSizes } from './reads.js';
import { type Check, ifNotAllowed, NotChecked, type SmokeRun } from './run.js';

/** Ends what is unfinished, and deletes what the run stored. If any may remain, it says where. */
export const cleanUp: Check = async (run, signal) => {
  const remains = run.place
    ? `To remove what is left: aws s3 rm --recursive ${run.place}`
    : `Any object that is left has a name that starts with ${run.prefix}`;
  // Jobs first, since a running one could still store an object.
  const endings = await Promise.allSettled([...run.unfinished].map((end) => end(signal)));
  try {
    const found = await deleteAll(run, signal);
    for (const ending of endings) if (ending.status === 'rejected') throw ending.reason;
    if (found) return found;
  } catch (error) {
    throw new Error(`${messageOf(error)} ${remains}`, { cause: error });
  }
  throw new NotChecked(`allowDelete is off. ${remains}`);
};

/** Gives nothing if `allowDelete` is off. */
async function deleteAll(run: SmokeRun, signal: AbortSignal): Promise<string | undefined> {
  for (const name of run.names) {
    const isDeleted = await run.api.delete(name, { signal }).then(() => true, ifNotAllowed);
    if (!isDeleted) return undefined;
  }
  const left = await listSizes(run, signal);
  if (left?.size) throw new Error(`${[...left.keys()].join(', ')} could not be deleted.`);
  return left ? 'nothing is left' : 'deleted, but not listed again, since allowRead is off';
}
