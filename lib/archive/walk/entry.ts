import type { ArchiveMember } from '../read/member.js';
import type { Volume } from '../read/volumes.js';

/** A member whose content can be read. */
export interface Entry {
  member: ArchiveMember;
  /** Absent in a tar without an index. */
  volume?: Volume;
  /** Its content comes from a stream that the next entry needs too. */
  isInline?: boolean;
  /** The bytes to allow for reading ahead, if it is read by requests of its own. */
  windowBytes?: number;
  /** It fails in place of its end if the content is damaged. A number is a hole of that many bytes. */
  content(): AsyncIterable<Buffer | number>;
  /** Called when the work on it has ended, in whatever way. */
  onSettled?(): void;
}

/** How far a restore or a verification is. */
export interface ArchiveProgress {
  /** Bytes of members that have been read. In a tar without an index, bytes of the tar as it is stored. */
  read: number;
  /** Absent until the whole index has been read. */
  total?: number;
}

/** Something about one member that is no failure, but that the user should know. */
export interface MemberNote<Kind extends string> {
  kind: Kind;
  name: string;
}

/** What the readers of entries tell as they go. */
export interface Observer {
  onRead(bytes: number): void;
  /** Absent if nobody asks. For an index, finding the total takes a second pass. */
  onTotal: ((bytes: number) => void) | undefined;
  /** A member was read, and there was no checksum to check it by. */
  onUnchecked(name: string): void;
}
