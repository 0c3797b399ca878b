import type { Batch } from '../../core/batch.js';
import { PartwiseError } from '../../core/errors.js';
import { segmentsOf } from '../../node/target/file-names.js';
import { mayName } from '../formats/member-index.js';

/** Which members are wanted, and which of the names that were asked for have been met. */
export interface Selection {
  /** Whether a volume with this least and greatest name may hold any. */
  mayBeAmong(names: [string, string]): boolean;
  /** Whether a line of the index is worth parsing. */
  mayBeIn(line: string): boolean;
  take(name: string): boolean;
  unmet(): string[];
}

export const EVERY_MEMBER: Selection = {
  mayBeAmong: () => true,
  mayBeIn: () => true,
  take: () => true,
  unmet: () => [],
};

/** A name as it counts in a path: tars from other programs often have `./` or `/` in front. */
export const plainName = (name: string): string => segmentsOf(name).join('/');

/** The member of exactly this name, in an index. */
export function oneMember(wanted: string): Selection {
  return {
    ...EVERY_MEMBER,
    mayBeAmong: ([least, greatest]) => least <= wanted && wanted <= greatest,
    mayBeIn: mayName(wanted),
    take: (name) => name === wanted,
  };
}

/** As in tar, each name stands for a member, or for a folder and all that is in it. */
export function someMembers(names: readonly string[] | undefined): Selection {
  if (!names) return EVERY_MEMBER;
  const wanted = new Set(names.map(plainName));
  const met = new Set<string>();
  return {
    ...EVERY_MEMBER,
    // `0` is the character after `/`.
    mayBeAmong: ([least, greatest]) =>
      [...wanted].some((it) => it === '' || (it <= greatest && least < `${it}0`)),
    take(name) {
      const segments = segmentsOf(name);
      const stems = ['', ...segments.map((_, n) => segments.slice(0, n + 1).join('/'))];
      const matches = stems.filter((it) => wanted.has(it));
      for (const it of matches) met.add(it);
      return matches.length > 0;
    },
    unmet: () => names.filter((it) => !met.has(plainName(it))),
  };
}

/** Records a failure for each name that matched nothing. */
export function failUnmet(selection: Selection, batch: Batch): void {
  const error = new PartwiseError('SOURCE_FAILED', 'No member or folder of this name was found.');
  for (const name of selection.unmet()) batch.fail(name, error);
}
