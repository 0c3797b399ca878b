// Selects the objects that were uploaded on one day.
//
// S3 dates a multipart upload's object by when the upload began. One that is still open at its day's
// run would thus be in no archive. So each run notes the open uploads, and the next adds their objects.
import { createHash } from 'node:crypto';
import * as z from 'zod/mini';
import type { StepContext } from '../../../archive/job.js';
import { listUnfinished } from '../../../s3/unfinished.js';
import type { ServiceContext } from '../../context.js';
import { keyPrefixes } from '../../keys.js';
import { ifConflict, RecordStore } from '../../record-store.js';
import { type ArchiveTask, DAY_MS, outputsOf, type UploadDay } from './dated-archive.js';

const note = z.object({ version: z.literal(1), keys: z.array(z.string()) });

class OpenUploadNotes extends RecordStore<z.infer<typeof note>> {
  protected keyOf = (name: string): string => `${keyPrefixes.jobs}open-uploads/${name}.json`;
  protected parse = (json: Buffer): z.infer<typeof note> => note.parse(JSON.parse(json.toString()));

  async find(name: string): Promise<string[] | undefined> {
    return (await this.read(name))?.value.keys;
  }

  /** The first note of a day stands, since a later one would lack the uploads that ended since. */
  async create(name: string, keys: string[]): Promise<void> {
    await this.write(name, { version: 1, keys }).catch(ifConflict);
  }
}

/** Call it before the objects are listed, so that each upload is either noted or listed. */
export async function selectorFor(
  { data, work }: ServiceContext,
  { source, volumeSize }: ArchiveTask,
  { startMs, keyPattern }: UploadDay,
): Promise<StepContext['include']> {
  const { prefix = '' } = source;
  const notes = new OpenUploadNotes(work);
  const schedule = createHash('sha256')
    .update(JSON.stringify([prefix, keyPattern]))
    .digest('hex');
  const nameOf = (dayMs: number): string =>
    `${schedule}/${new Date(dayMs).toISOString().slice(0, 10)}`;

  if (!(await notes.find(nameOf(startMs)))) {
    const open = await listUnfinished(data.s3, data.name, prefix);
    await notes.create(nameOf(startMs), [...new Set(open.map(({ key }) => key))]);
  }
  const late = new Set(await notes.find(nameOf(startMs - DAY_MS)));
  const isOutput = outputsOf(keyPattern, volumeSize !== undefined);
  return ({ key, modifiedSeconds }) => {
    const sinceStartMs = modifiedSeconds * 1000 - startMs;
    return (sinceStartMs >= 0 ? sinceStartMs < DAY_MS : late.has(key)) && !isOutput(key);
  };
}
