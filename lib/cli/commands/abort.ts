import { mapLimited } from '../../core/limiter.js';
import { type Call, createCaller } from '../../s3/request/caller.js';
import { hasStatus } from '../../s3/request/failures.js';
import {
  abortUnfinished,
  listUnfinished,
  measureUnfinished,
  type UploadName,
} from '../../s3/unfinished.js';
import { type Address, formatAddress, parseAddress } from '../address.js';
import { connect } from '../connection.js';
import type { AbortFlags } from '../flags/flags.js';
import { formatCount } from '../flags/quantities.js';
import { EXIT, reportFailure } from '../output/failure.js';
import type { Output } from '../output/output.js';
import { UsageError } from '../usage-error.js';

const PREFIX_HINT = 'To abort everything under a prefix, add --older-than.';

/** `partwise abort`: discards unfinished uploads, and gives the exit status. It deletes no object. */
export async function abort(text: string, flags: AbortFlags, output: Output): Promise<number> {
  const address = parseAddress(text);
  const isExact = flags.olderThan === undefined;
  if (isExact && address.key === '') throw new UsageError(`Name a key. ${PREFIX_HINT}`);

  const call = createCaller(await connect(flags, output));
  const chosen = await choose(call, address, flags);
  const { done, errors } = flags.dryRun
    ? { done: chosen, errors: [] }
    : await abortAll(call, chosen);

  const verb = flags.dryRun ? 'Would abort' : 'Aborted';
  output[flags.dryRun ? 'answer' : 'result'](
    done,
    done.map((upload) => `${verb} ${formatAddress(upload)} (upload ${upload.uploadId})`),
  );
  if (chosen.length === 0) {
    output.note(
      isExact && !flags.uploadId
        ? `That key has no unfinished upload. ${PREFIX_HINT}`
        : 'Nothing to abort.',
    );
  }
  if (errors.length === 0) return EXIT.done;
  const left = formatCount(chosen.length - done.length, 'upload');
  return reportFailure(errors[0], output, [`${left} could not be aborted.`]);
}

async function choose(
  call: Call,
  address: Address,
  { olderThan, uploadId }: AbortFlags,
): Promise<UploadName[]> {
  if (uploadId) {
    // Whoever may upload can discard their own parts this way, with no right to list the bucket.
    const upload = { ...address, uploadId };
    return (await measureUnfinished(call, upload)) === 'ended' ? [] : [upload];
  }
  const listed = await listUnfinished(call, address.bucket, address.key);
  if (olderThan === undefined) return listed.filter(({ key }) => key === address.key);
  return listed.filter(
    ({ startedAt }) => Math.max(0, Date.now() - startedAt.getTime()) >= olderThan,
  );
}

/** A refusal concerns one upload, so the rest are still tried. Any other failure ends the work. */
async function abortAll(
  call: Call,
  uploads: UploadName[],
): Promise<{ done: UploadName[]; errors: unknown[] }> {
  const aborted = new Set<UploadName>();
  const errors: unknown[] = [];
  await mapLimited(uploads, async (upload) => {
    if (errors.some((error) => !hasStatus(error, 403))) return;
    await abortUnfinished(call, upload).then(
      () => aborted.add(upload),
      (error: unknown) => errors.push(error),
    );
  });
  return { done: uploads.filter((upload) => aborted.has(upload)), errors };
}
