import { crc32ToBase64 } from '../../core/crc32.js';
import { PartwiseError } from '../../core/errors.js';
import { crc32 } from '../../node/crc32.js';
import { formatAddress } from '../../s3/address.js';
import { MARKERS } from '../../s3/ownership.js';
import { quirksFor } from '../../s3/quirks.js';
import { storedChecksumsOf } from '../../s3/read/checksum.js';
import { describeReply, type Description } from '../../s3/read/description.js';
import { headObject, type ObjectHead } from '../../s3/read/head.js';
import type { ArchiveMember } from '../read/member.js';
import type { ReadSession } from '../read/session.js';

/** What could not be compared with a member's source. */
export type SourceNote = 'source-gone' | 'etag-only' | 'no-metadata';

export interface SourceCheck {
  member: ArchiveMember & Required<Pick<ArchiveMember, 'source'>>;
  /** Of the member's content, as it was just read. */
  crc32: number;
  quick: boolean | undefined;
  /** For reading the source. */
  maxMemory: number;
}

/** Throws if a member's source exists and differs from it. Gives what it could not compare. */
export async function compareWithSource(
  session: ReadSession,
  { member, crc32: sum, quick, maxMemory }: SourceCheck,
): Promise<SourceNote[]> {
  const { source, size } = member;
  const { client, run } = session.objects.s3;
  const quirks = await quirksFor(client, source.bucket);
  const withChecksum = quirks.checksums !== 'none';
  const found = await run((attempt) => headObject({ ...source, client, withChecksum }, attempt));
  if (!found) return ['source-gone'];

  const differs = (code: PartwiseError['code'], how: string): PartwiseError =>
    new PartwiseError(code, `${formatAddress(source)} ${how}.`);
  if (found.size !== size) {
    throw differs('SIZE_MISMATCH', `has ${found.size} bytes, and the member has ${size}`);
  }
  // A source that the store has checked against this very CRC need not be read.
  const isProven = storedChecksumsOf(found.reply, quirks).some(
    ({ algorithm, parts, value }) =>
      algorithm === 'crc32' && !parts && value === crc32ToBase64(sum),
  );
  const notes: SourceNote[] = [];
  if (!isProven && (quick || found.cold)) {
    if (found.etag !== source.etag) throw differs('SOURCE_CHANGED', 'has been replaced since');
    notes.push('etag-only');
  } else if (!isProven && (await crcOf(session.download(source, maxMemory))) !== sum) {
    throw differs('CHECKSUM_MISMATCH', 'has other bytes than the member');
  }

  if (!member.headers) return [...notes, 'no-metadata'];
  const changed = changedHeaders(member, found);
  if (changed.length === 0) return notes;
  throw differs('SOURCE_CHANGED', `differs from the member in ${changed.join(', ')}`);
}

export async function crcOf(chunks: AsyncIterable<Buffer>): Promise<number> {
  let sum = 0;
  for await (const chunk of chunks) sum = crc32(chunk, sum);
  return sum;
}

function changedHeaders(member: ArchiveMember, { reply }: ObjectHead): string[] {
  const [kept, now] = [headersOf(member), headersOf(describeReply(reply))];
  const names = new Set([...kept.keys(), ...now.keys()]);
  // Storing the same bytes again gives an object another marker.
  for (const marker of Object.values(MARKERS)) names.delete(`x-amz-meta-${marker}`);
  return [...names].filter((name) => kept.get(name) !== now.get(name));
}

function headersOf({ headers = {}, metadata = {} }: Partial<Description>): Map<string, string> {
  const own = Object.entries(metadata).map(([name, it]) => [`x-amz-meta-${name}`, it] as const);
  return new Map([...Object.entries(headers), ...own]);
}
