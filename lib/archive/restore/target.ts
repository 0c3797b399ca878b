import type { ArchiveMember } from '../read/member.js';
import type { Entry } from '../walk/entry.js';

/** What became of a member. `implied` is a directory that needs no object. */
export type Outcome = 'restored' | 'existing' | 'unsupported' | 'implied';

/** Where members are restored to. */
export interface RestoreTarget {
  /** Whether anything has this member's name already. */
  has(member: ArchiveMember): Promise<boolean>;
  /** Makes the member appear whole or not at all, or says why it was passed over. */
  write(entry: Entry, mustBeNew: boolean): Promise<Outcome>;
}
