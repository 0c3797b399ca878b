import { type FormatName, formatOf, FORMATS } from './formats/archive-format.js';

const VOLUME_DIGITS = 5;
/** A segment that would lead out of the folder, or that looks like an escaped one. */
const UNSAFE_SEGMENT = /^%*\.{0,2}$/;

/**
 * A name that tar extracts inside its folder. An empty segment, `.` and `..` gain a `%` in front.
 * So does a segment that already looks escaped, so that two paths never get the same name.
 */
export function memberName(path: string, size: number): string {
  if (path === '' && size === 0) return './';
  const isFolder = path.endsWith('/') && size === 0;
  const segments = (isFolder ? path.slice(0, -1) : path).replaceAll('\0', '%00').split('/');
  const safe = segments.map((it) => (UNSAFE_SEGMENT.test(it) ? `%${it}` : it));
  return safe.join('/') + (isFolder ? '/' : '');
}

/** The path that `memberName` was given: the object's key, below the prefix. */
export function pathOf({ name, key }: { name: string; key: string }): string {
  if (name === './') return '';
  const segments = name.split('/').map((it) => (UNSAFE_SEGMENT.test(it) ? it.slice(1) : it));
  // Only the key can tell an escaped NUL from the text `%00`.
  const exact = key.split('/').slice(-segments.length).join('/');
  const path = segments.join('/');
  return exact.replaceAll('\0', '%00') === path ? exact : path;
}

export const indexKeyOf = (key: string): string => `${key}.index.ndjson`;

/** Volume 2 of `logs.tar.gz` is `logs.00002.tar.gz`. An archive that exists must give its `format`. */
export function volumeKeyOf(key: string, volume: number, format = formatOf({ key }).name): string {
  const at = extensionAt(key, format);
  return `${key.slice(0, at)}.${`${volume}`.padStart(VOLUME_DIGITS, '0')}${key.slice(at)}`;
}

/** A tar that an earlier release wrote as `a.zip` has the volume `a.zip.00001`. */
function extensionAt(key: string, format: FormatName): number {
  const alike = format === 'tar' || format === 'tar.gz' ? (['tar', 'tar.gz'] as const) : [format];
  const extensions = alike.flatMap((it) => FORMATS[it].extensions);
  return key.length - (extensions.find((it) => key.toLowerCase().endsWith(it))?.length ?? 0);
}

/** Whether an archive at `archiveKey` may write `key`. */
export function isWrittenBy(archiveKey: string, inVolumes: boolean, key: string): boolean {
  if (key === indexKeyOf(archiveKey)) return true;
  if (!inVolumes) return key === archiveKey;
  const at = extensionAt(archiveKey, formatOf({ key: archiveKey }).name);
  const digits = /^\.(\d+)/.exec(key.slice(at))?.[1];
  if (!Number(digits)) return false;
  const volumeKey = volumeKeyOf(archiveKey, Number(digits));
  return key === volumeKey || key === indexKeyOf(volumeKey);
}
