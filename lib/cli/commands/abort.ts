import { mapLimited } from '../../core/limiter.js';
import { type Address, formatAddress } from '../../s3/address.js';
import { hasStatus } from '../../s3/request/failures.js';
import { type RetryingClient, withRetries } from '../../s3/request/retrying-client.js';
import {
  abortUnfinished,
  listUnfinished,
  measureUnfinished,
  type UploadName,
} from '../../s3/unfinished.js';
import { readAddress } from '../address.js';
import { connect } from '../connection.js';
import type { AbortFlags } from '../flags/abort.js';
import { formatCount } from '../flags/quantities.js';
import { EXIT, reportFailure } from '../output/failure.js';
import type { Output } from '../output/output.js';
import { UsageError } from '../usage-error.js';

const PREFIX_HINT = 'To abort everything under a prefix, add --older-than.';

/** `partwise abort`: discards unfinished uploads, and returns the exit status. It deletes no object. */
export async function abort(text: string, flags: AbortFlags, output: Output): Promise<number> {
  const address = readAddress(text);
  const isExact = flags.olderThanMs === undefined;
  if (isExact && address.key === '') throw new UsageError(`Name a key. ${PREFIX_HINT}`);

  const s3 = withRetries(await connect(flags, output));
  const selected = await selectUploads(s3, address, flags);
  const { done, errors } = flags.dryRun
    ? { done: selected, errors: [] }
    : await abortAll(s3, selected);

  const verb = flags.dryRun ? 'Would abort' : 'Aborted';
  output[flags.dryRun ? 'answer' : 'result'](
    done,
    done.map((upload) => `${verb} ${formatAddress(upload)} (upload ${upload.uploadId})`),
  );
  if (selected.length === 0) {
    output.note(
      isExact && !flags.uploadId
        ? `That key has no unfinished upload. ${PREFIX_HINT}`
        : 'Nothing to abort.',
    );
  }
  if (errors.length === 0) return EXIT.done;
  const left = formatCount(selected.length - done.length, 'upload');
  return reportFailure(errors[0], output, [`${left} could not be aborted.`]);
}

async function selectUploads(
  s3: RetryingClient,
  address: Address,
  { olderThanMs, uploadId }: AbortFlags,
): Promise<UploadName[]> {
  if (uploadId) {
    // No listing, so that an uploader can discard their own parts without permission to list.
    const upload = { ...address, uploadId };
    return (await measureUnfinished(s3, upload)) === 'ended' ? [] : [upload];
  }
  const listed = await listUnfinished(s3, address.bucket, address.key);
  if (olderThanMs === undefined) return listed.filter(({ key }) => key === address.key);
  return listed.filter(
    ({ startedAt }) => Math.max(0, Date.now() - startedAt.getTime()) >= olderThanMs,
  );
}

/** A 403 concerns one upload, so the rest are still tried. Any other failure stops them all. */
async function abortAll(
  s3: RetryingClient,
  uploads: UploadName[],
): Promise<{ done: UploadName[]; errors: unknown[] }> {
  const aborted = new Set<UploadName>();
  const errors: unknown[] = [];
  await mapLimited(uploads, async (upload) => {
    if (errors.some((error) => !hasStatus(error, 403))) return;
    await abortUnfinished(s3, upload).then(
      () => aborted.add(upload),
      (error: unknown) => errors.push(error),
    );
  });
  return { done: uploads.filter((upload) => aborted.has(upload)), errors };
}
