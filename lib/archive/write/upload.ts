import { Checkpoint } from '../../checkpoint/checkpoint.js';
import { PartwiseError } from '../../core/errors.js';
import { planParts } from '../../engine/plan.js';
import { isOurs, MARKERS } from '../../s3/ownership.js';
import { unquoted } from '../../s3/request/fields.js';
import { abortUnfinished } from '../../s3/unfinished.js';
import { Source } from '../../sources/source.js';
import { readIterator } from '../../sources/streams/iterator.js';
import type { UploadOptions } from '../../upload/options.js';
import { upload } from '../../upload/upload.js';
import { SelectionError } from '../failures.js';
import type { Block } from '../work/resume-points.js';
import type { Step } from '../work/step.js';
import { type Ending, LEDGER, type LedgerFile, VolumeProgress } from '../work/volume-progress.js';

/** Starting over more often than this in one step would be a loop. */
const MOST_STARTS = 5;

/** An object whose bytes can be made from any position that one of its blocks has named. */
export interface Product<Position> {
  /** Of its ledger. */
  name: string;
  jobId: string;
  target: Pick<UploadOptions, 'bucket' | 'key' | 'params' | 'ifNotExists' | 'maxMemory'>;
  /** No less than its size. */
  sizeBound: number;
  partSize?: number | undefined;
  start: Position;
  blocksFrom(position: Position): AsyncIterable<Block<Position>>;
}

export type Stored<Position> = Ending<Position> & { etag: string };

/** Thrown where what is stored so far cannot be continued, but a new start would do. */
export class StartOver extends PartwiseError {
  constructor(why: string) {
    super('SOURCE_CHANGED', `${why}, and starting over did not help.`);
  }
}

/** Uploads a product from where an earlier step left it. If stopped, says how many bytes are safe. */
export async function storeInSteps<Position>(
  step: Step,
  product: Product<Position>,
): Promise<Stored<Position> | { safeBytes: number }> {
  const { workspace, objects } = step;
  const { name, target, start, sizeBound } = product;
  const { partSize } = planParts({ partSize: product.partSize, size: sizeBound });
  const options = { workspace, name, bucket: target.bucket, key: target.key, partSize, start };

  for (let starts = 1; ; starts++) {
    const saved = await workspace.find<LedgerFile<Position>>(LEDGER + name);
    if (saved?.value.stored) return saved.value.stored;
    const ledger = new VolumeProgress(options, saved?.value, saved?.bytes);
    try {
      const stored =
        (await findSealed(step, product, saved?.value.sealed)) ??
        (await send(step, product, ledger, partSize));
      await ledger.saveStored(stored);
      return stored;
    } catch (error) {
      if (!(error instanceof PartwiseError)) throw error;
      if (error.code === 'STOPPED') return { safeBytes: ledger.safeBytes };
      // The engine says this too, of a product that now ends before an earlier run's parts do.
      const mayStartOver = error.code === 'SOURCE_CHANGED' && !(error instanceof SelectionError);
      if (!mayStartOver || starts === MOST_STARTS) throw error;
      const uploadId = ledger.upload?.id;
      if (uploadId) await abortUnfinished(objects.s3, { ...target, uploadId });
      await workspace.remove(LEDGER + name);
    }
  }
}

/** The product as it was stored, or nothing if it is not finished. */
export async function findStored<Position>(
  { workspace }: Step,
  name: string,
): Promise<Stored<Position> | undefined> {
  return (await workspace.find<LedgerFile<Position>>(LEDGER + name))?.value.stored;
}

/** The object that an earlier run completed, but did not live to write down. */
async function findSealed<Position>(
  { objects }: Step,
  { target, jobId }: Product<Position>,
  sealed: Ending<Position> | undefined,
): Promise<Stored<Position> | undefined> {
  if (!sealed) return undefined;
  const found = await objects.head(target);
  const marker = { writer: 'archive', id: jobId, size: sealed.size } as const;
  return isOurs(found, marker) ? { ...sealed, etag: found.etag } : undefined;
}

async function send<Position>(
  step: Step,
  product: Product<Position>,
  ledger: VolumeProgress<Position>,
  partSize: number,
): Promise<Stored<Position>> {
  const { client, retry, stallTimeoutMs, onRetry, signal, beforeComplete } = step.context;
  const { target, jobId } = product;
  const ending = (): Ending<Position> => ({
    size: ledger.trail.size,
    position: ledger.trail.position,
  });
  const { etag } = await upload(sourceOf(step, product, ledger, partSize), {
    ...{ client, retry, stallTimeoutMs, onRetry, signal, partSize, ...target },
    params: {
      ...target.params,
      Metadata: { ...target.params?.Metadata, [MARKERS.archive]: jobId },
    },
    stop: step.deadline,
    checkpoint: new Checkpoint(() => ledger),
    async beforeComplete() {
      await ledger.save(ending());
      await beforeComplete?.();
    },
  });
  return { ...ending(), etag: unquoted(etag) };
}

function sourceOf<Position>(
  step: Step,
  product: Product<Position>,
  ledger: VolumeProgress<Position>,
  partSize: number,
): Source {
  const { parts, tail, position } = ledger.mark;
  let offset = 0;

  async function* chunks(): AsyncGenerator<Buffer> {
    if (offset !== parts * partSize) throw new StartOver('Parts that were stored are gone');
    yield* tail;
    for await (const block of product.blocksFrom(position)) {
      ledger.add(block);
      yield block.bytes;
      if (step.mustStop) {
        await ledger.caughtUp(step.halt.signal);
        await ledger.save();
        throw new PartwiseError('STOPPED', 'The step was stopped.');
      }
      if (step.isSaveDue()) await ledger.save();
    }
  }

  const seek = (to: number): void => void (offset = to);
  return new Source(() => Object.assign(readIterator(chunks()), { identity: product.jobId, seek }));
}
