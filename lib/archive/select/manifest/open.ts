import { createHash } from 'node:crypto';
import type { AbortScope } from '../../../core/abort-scope.js';
import type { Input } from '../../../engine/input.js';
import { parseAddress } from '../../../s3/address.js';
import { ManifestChangedError, SelectionError } from '../../failures.js';
import type { ManifestSource, PlanStep } from '../../job.js';
import type { Step } from '../../work/step.js';
import {
  chunksOf,
  isMissing,
  openPlace,
  type Place,
  placeName,
  plainOf,
  skipBytes,
} from './input.js';
import { type Inventory, isJson, readInventory } from './inventory.js';
import { type Encoding, type Line, type LinePosition, readLines } from './lines.js';

/** What the first step learned about the manifest file. It is saved in the plan. */
export interface FileInfo {
  identity: string | undefined;
  /** Of the whole file. A pipe has it once it is read to its end. Work files of version 1 lack it. */
  sha256?: string | undefined;
  gzipped: boolean;
  encoding: Encoding;
  /** It is an inventory's manifest.json, so positions are in its data files. */
  isInventory?: boolean;
}

/** For messages. */
export function manifestName({ manifest }: ManifestSource): string {
  return placeName(manifest);
}

export function manifestPlace({ manifest }: ManifestSource): Place {
  const address = typeof manifest === 'string' ? parseAddress(manifest) : manifest;
  return address?.bucket ? address : manifest;
}

/**
 * Throws unless the manifest has the bytes that `form` was made from. For a copy, or a file that was
 * only touched, `form` takes the new identity.
 */
export async function checkUnchanged(
  step: Step,
  source: ManifestSource,
  form: FileInfo,
  planning: PlanStep['state'],
): Promise<void> {
  const input = await openPlace(step, manifestPlace(source)).catch((error: unknown) => {
    // A finished plan does not need its manifest, and there is no other selection to prefer.
    if (planning !== 'done' || !isMissing(error)) throw error;
  });
  if (!input) return;
  const { identity } = input;
  if (identity === undefined && planning !== 'done') {
    const message = `${manifestName(source)} is a pipe, and was only partly read. Run again.`;
    throw new SelectionError('SOURCE_CHANGED', message);
  }
  // A pipe has no identity, so only its hash can tell.
  const isSame = identity === form.identity && (identity !== undefined || !form.sha256);
  if (!isSame && (await sha256Of(input, step.scope)) !== form.sha256) {
    throw new ManifestChangedError(manifestName(source), step.workspace.files.place);
  }
  form.identity = identity;
  await input.close();
}

/** A manifest's lines, from where an earlier step left off, or else the inventory that it describes. */
export async function openManifest(
  step: Step,
  source: ManifestSource,
  from: (LinePosition & { form: FileInfo }) | undefined,
): Promise<{ form: FileInfo } & ({ lines: AsyncGenerator<Line> } | { inventory: Inventory })> {
  const place = manifestPlace(source);
  let input = await openPlace(step, place);
  const { identity } = input;
  const form: FileInfo = from?.form ?? { identity, gzipped: false, encoding: 'utf-8' };
  const isPipe = identity === undefined;
  if (!from && !isPipe) {
    form.sha256 = await sha256Of(input, step.scope);
    input = await openPlace(step, place);
  }
  if (input.identity !== form.identity) {
    const message = `${manifestName(source)} changed while it was being read. Run again.`;
    throw new SelectionError('SOURCE_CHANGED', message);
  }
  if (from && !form.gzipped && !form.isInventory && input.seek) {
    input.seek(from.offset);
    return { form, lines: readLines(chunksOf(input, step.scope), form.encoding, from) };
  }

  const stored = isPipe ? hashedInto(form, input, step.scope) : chunksOf(input, step.scope);
  const { chunks, opening, gzipped, encoding } = await plainOf(stored, place);
  Object.assign(form, { gzipped, encoding });
  if (isJson(opening, encoding)) {
    form.isInventory = true;
    return { form, inventory: await readInventory(chunks, encoding, manifestName(source)) };
  }
  const start = from ?? { line: 0, offset: 0 };
  return { form, lines: readLines(skipBytes(chunks, start.offset), encoding, start) };
}

async function sha256Of(input: Input, scope: AbortScope): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of chunksOf(input, scope)) hash.update(chunk);
  return hash.digest('hex');
}

/** For a pipe, which can be read only once. */
async function* hashedInto(
  form: FileInfo,
  input: Input,
  scope: AbortScope,
): AsyncGenerator<Buffer> {
  const hash = createHash('sha256');
  yield* chunksOf(input, scope, hash);
  form.sha256 = hash.digest('hex');
}
