import { hashOf } from '../../checkpoint/hash.js';
import type { Checkpoint } from '../../checkpoint/checkpoint.js';
import { AbortScope } from '../../core/abort-scope.js';
import { ENGINE_RULES } from '../../upload/engine-options.js';
import { checkValue } from '../../upload/rules.js';
import { type Cancellable, checkCallOptions, NAME } from '../objects/calls.js';
import type { Transport } from '../transport.js';
import { abortUpload } from './store.js';

/** An upload that was stopped or cut short, as its own options named it. */
export interface DiscardOptions extends Cancellable {
  name: string;
  checkpoint: Checkpoint;
}

/** What a checkpoint is bound to. Checkpoints store it, so it is part of that format. */
export function targetOf({ endpoint }: Transport, name: string): string {
  return hashOf({ endpoint, name });
}

/** Aborts the upload that the checkpoint holds, if it holds one, and then removes the checkpoint. */
export async function discardUpload(transport: Transport, options: DiscardOptions): Promise<void> {
  checkCallOptions(options, { name: NAME, checkpoint: ENGINE_RULES.checkpoint });
  const { name, checkpoint, signal } = options;
  checkValue('name', name, NAME);
  checkValue('checkpoint', checkpoint, ENGINE_RULES.checkpoint);

  const { retrier } = transport;
  // The settings matter only to a resume.
  const journal = checkpoint.open({
    target: targetOf(transport, name),
    settings: '',
    retrier,
    signal,
  });
  const saved = await journal.load();
  if (!saved) return;
  const scope = new AbortScope({ signal }, 'request');
  await retrier
    .run((attempt) => abortUpload(transport, saved.upload, attempt), { signal: scope.signal })
    .finally(() => scope.dispose());
  await journal.clear();
}
