import { mkdir, mkdtemp, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { ignoreMissing } from '../files.js';
import { PARTIAL_NAME } from './whole-file.js';

type Rule = [pattern: RegExp, reason: string];

const RULES: Rule[] = [
  [/^\.\.$/, 'its name has a ".." segment'],
  [/\0/, 'its name has a NUL character'],
  [/\p{Surrogate}/u, 'its name is not valid Unicode'],
  [PARTIAL_NAME, 'its name is that of an unfinished download'],
];

/** Windows reads these as separators, drives, streams and devices, or drops them. */
const WINDOWS_RULES: Rule[] = [
  [/[\\:*?"<>|]|[^ -\u{10ffff}]/u, 'its name has a character that Windows forbids'],
  [/[. ]$/, 'Windows drops a dot or a space from the end of a name'],
  [
    /^(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[\d¹²³]) *(\.|$)/i,
    'Windows has a device so named',
  ],
];

/** The folders and the file that a name stands for. Empty and `.` segments mean nothing in a path. */
export function segmentsOf(name: string): string[] {
  return name.split('/').filter((it) => it !== '' && it !== '.');
}

/** Why these segments cannot be a path inside a directory, if they cannot. */
export function faultOf(segments: string[], platform = process.platform): string | undefined {
  const rules = platform === 'win32' ? [...RULES, ...WINDOWS_RULES] : RULES;
  return rules.find(([pattern]) => segments.some((it) => pattern.test(it)))?.[1];
}

/** Equal for any two names that some file system takes for one. */
export function folded(name: string): string {
  const visible = name.replace(/\p{Default_Ignorable_Code_Point}/gu, '');
  return visible.normalize('NFKD').toLowerCase().toUpperCase().toLowerCase();
}

/** Tries out whether the file system takes two names in `folder` for one. */
export async function isSameName(folder: string, one: string, other: string): Promise<boolean> {
  const probe = await mkdtemp(join(folder, '.partwise-'));
  try {
    await mkdir(join(probe, one));
    return (await stat(join(probe, other)).catch(ignoreMissing)) !== undefined;
  } finally {
    await rm(probe, { recursive: true, force: true });
  }
}
