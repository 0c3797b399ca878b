import { type Extracted, extract as open } from '../../archive/read/extract.js';
import { listArchive, type ListArchiveOptions } from '../../archive/read/list.js';
import { restore } from '../../archive/restore/restore.js';
import { formatBytes } from '../../core/units.js';
import { isAddress } from '../../s3/address.js';
import { looksRemote, readAddress } from '../address.js';
import { connect } from '../connection.js';
import { type ExtractFlags, TO_PREFIX_FLAGS } from '../flags/extract.js';
import { paramsOf } from '../flags/object.js';
import { formatCount } from '../flags/quantities.js';
import { watchInterrupts } from '../interrupts.js';
import { adviceAfterLeaving } from '../output/advice.js';
import { printContent } from '../output/content.js';
import { countedNotes, withMemberNotes } from '../output/member-notes.js';
import type { Output } from '../output/output.js';
import { withProgress } from '../output/progress.js';
import { UsageError } from '../usage-error.js';

const USAGE = 'Name one member to write to standard output, or give --list or --to.';
/** Lines of a listing between waits for whoever reads it. */
const LINES_AT_ONCE = 500;

/** `partwise extract`: lists an archive, restores it, or writes one member to standard output. */
export async function extract(
  address: string,
  names: string[],
  flags: ExtractFlags,
  output: Output,
): Promise<void> {
  checkFlags(names, flags);
  const archive = { ...readAddress(address), ...(await connect(flags, output)) };
  const members = names.length > 0 ? names : undefined;
  const selected = { ...archive, members, ignoreIndex: flags.ignoreIndex };
  if (flags.list) return list(selected, flags, output);
  if (flags.to) return restoreTo(flags.to, selected, flags, output);
  return print(await open({ ...archive, member: names[0]! }), output);
}

function checkFlags(names: string[], flags: ExtractFlags): void {
  const { list, to = '', skipExisting, ignoreIndex } = flags;
  if (!list && !to && names.length !== 1) throw new UsageError(USAGE);
  if (skipExisting && !to) throw new UsageError('--skip-existing needs --to.');
  if (ignoreIndex && !to && !list) throw new UsageError('--ignore-index needs --list or --to.');
  if (to === '-' || (looksRemote(to) && !isAddress(to))) {
    throw new UsageError('--to takes a directory, or an address such as s3://bucket/prefix/.');
  }
  const [, forObjects] = Object.entries(TO_PREFIX_FLAGS).find(([name]) => name in flags) ?? [];
  if (forObjects && !isAddress(to)) throw new UsageError(`${forObjects.long} needs --to s3://….`);
}

async function list(
  options: ListArchiveOptions,
  flags: ExtractFlags,
  output: Output,
): Promise<void> {
  let count = 0;
  for await (const member of listArchive(options)) {
    const { name, skipped } = member;
    if (skipped && !flags.json) output.note(`Not in the archive (${skipped}): ${name}`);
    else output.answer(member, [name]);
    if (++count % LINES_AT_ONCE === 0) await output.flush();
    if (output.isClosed) return;
  }
}

async function restoreTo(
  place: string,
  options: ListArchiveOptions,
  flags: ExtractFlags,
  output: Output,
): Promise<void> {
  const prefix = isAddress(place) ? readAddress(place) : undefined;
  const target = prefix
    ? { to: { bucket: prefix.bucket, prefix: prefix.key }, params: paramsOf(flags) }
    : { to: place };
  const signal = watchInterrupts(output, {
    cleanupMessage: 'Discarding the unfinished members',
    advice: prefix ? adviceAfterLeaving(prefix, flags) : [],
  });
  const { skipExisting, maxMemory } = flags;
  const result = await withMemberNotes(output, flags, (callbacks) =>
    restore({ ...options, ...target, ...callbacks, skipExisting, maxMemory, signal }),
  );
  const facts = `${formatCount(result.members, 'member')}, ${formatBytes(result.size)}`;
  output.result(result, [`Restored to ${place} (${facts})`, ...countedNotes(result.notes)]);
}

function print(body: Extracted, output: Output): Promise<void> {
  return printContent(output, (write) =>
    withProgress(output, async (onProgress) => {
      let read = 0;
      for await (const bytes of body as AsyncIterable<Buffer>) {
        await write(bytes);
        read += bytes.length;
        onProgress?.({ read, uploaded: read, total: body.member.size });
      }
    }),
  );
}
