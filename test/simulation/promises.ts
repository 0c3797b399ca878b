// What must hold of every story, whatever went wrong in it.
import { crc32 } from 'node:zlib';
import { PartwiseError } from '../../lib/core/errors.js';
import { offsetOfPart } from '../../lib/engine/plan.js';
import { parseHeader, parsePart } from '../../lib/checkpoint/format.js';
import { sha256 } from '../support/data.js';
import { hasIdentity } from './input.js';
import type { Run, World } from './run.js';

export function insist(holds: unknown, promise: string): asserts holds {
  if (!holds) throw new Error(`Broken: ${promise}.`);
}

/** The upload that the checkpoint names. */
export function savedUpload({ checkpoint }: World) {
  const header = parseHeader(checkpoint?.text ?? '');
  return typeof header === 'string' ? undefined : header.upload;
}

/** The numbers of the parts that the checkpoint and the store both have, as `bytes` has them. */
export function reusableParts(world: World, bytes: Buffer): number[] {
  const upload = savedUpload(world);
  if (!upload) return [];
  const lines = world.checkpoint!.text.split('\n');
  const saved = lines.flatMap((line) => parsePart(upload.id, line) ?? []);
  return (world.bucket.listParts(upload) ?? []).flatMap(({ number, etag }) => {
    const [start, end] = [number, number + 1].map((it) => offsetOfPart(world.plan, it));
    const isSame = world.bucket.uploads
      .get(upload.id)!
      .get(number)!
      .equals(bytes.subarray(start, end));
    const part = saved.findLast((it) => it.number === number);
    // A part that was copied has no digest. A staged one is not tried against another version.
    const isOtherVersion = part?.firstPiece && part.identity && part.identity !== sha256(bytes);
    return isSame && part?.etag === etag && part.sha256 && !isOtherVersion ? number : [];
  });
}

/** To be checked as soon as a run is over. */
export function checkEnding(run: Run): void {
  const { outcome, error, link, world } = run;
  insist(run.isOver, 'every run settles');
  if (run.process.isKilled) return;
  insist(outcome || error instanceof PartwiseError, 'every failure is a PartwiseError');
  insist(run.input.isClosed, 'the input is closed');
  insist(run.budget.reserved === 0, 'all memory goes back to the budget');
  insist(run.process.timers.size === 0, 'no timer outlives its run');
  const reports = run.uploadedReports;
  insist(
    reports.every((it, index) => it >= (reports[index - 1] ?? 0)),
    'progress never goes back',
  );

  if (outcome) {
    const { stored, content } = outcome;
    insist(stored.bytes.equals(run.bytes), 'success means that this input is stored');
    insist(content.size === run.bytes.length, 'the result has the right size');
    insist(content.crc32 === crc32(run.bytes), 'the result has the right checksum');
    insist(reports.at(-1) === content.size, 'progress ends at the size');
    const extents = (link.listed ?? []).map((it) => offsetOfPart(world.plan, it.number) + it.size);
    const isShortReplay = !hasIdentity(world.kind) && content.size < Math.max(...extents);
    insist(!isShortReplay, 'a replay that ends early is not stored');
  }

  const left = world.staged?.filter((key) => key.link === link && key.holdsAnything);
  const isAdmitted = error?.message.includes('Staged data could not be removed');
  insist(!left?.length || isAdmitted, 'nothing stays staged, unless the error says so');

  for (const id of link.known) {
    if (!world.bucket.uploads.has(id)) continue;
    insist(error?.uploadId === id, 'an upload that stays open is named in the error');
    const mayKeep = world.checkpoint && error.code !== 'ABORTED';
    insist(
      mayKeep || link.triedToAbort.has(id),
      'only a checkpoint keeps parts, and not on cancel',
    );
  }
}

/** To be checked once all that was under way has landed. `excused` uploads may be open. */
export function checkAftermath({ bucket, runs }: World, excused: Set<string>): void {
  for (const run of runs) {
    const { link, error } = run;
    const commits = bucket.commits.filter((it) => it.writer === link);
    insist(
      commits.every((it) => it.bytes.equals(run.bytes)),
      'an object is the whole of one input',
    );
    insist(!run.isDoomed || commits.length === 0, 'a run that was called off makes no object');
    // No run can know of an object that another writer had replaced by the time that it looked.
    const replaced = bucket.commits.slice(0, Math.max(link.versionsAtLastLook - 1, 0));
    const leftNone = commits.every((it) => replaced.includes(it));
    insist(!error || error.objectMayExist || leftNone, 'failure means no object');
    insist(link.requests === (run.requestsAtEnd ?? link.requests), 'no request follows the end');
    insist(link.corruptions.length === 0, 'no buffer is reused while it is being sent');
  }
  for (const id of bucket.uploads.keys()) {
    const wasLearned = runs.some(({ link }) => link.known.has(id));
    insist(!wasLearned || excused.has(id), 'no upload is forgotten');
  }
}
