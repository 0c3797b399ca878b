import { FORMATS } from './formats/archive-format.js';

const EXTENSIONS = Object.values(FORMATS).flatMap((format) => format.extensions);
const EXTENSION = new RegExp(`(${EXTENSIONS.join('|').replaceAll('.', '\\.')})?$`, 'i');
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

export const indexKeyOf = (key: string): string => `${key}.index.ndjson`;

/** Volume 2 of `logs.tar.gz` is `logs.00002.tar.gz`. */
export function volumeKeyOf(key: string, volume: number): string {
  return key.replace(EXTENSION, `.${`${volume}`.padStart(VOLUME_DIGITS, '0')}$1`);
}

/** Whether an archive at `archiveKey` may write `key`. */
export function isWrittenBy(archiveKey: string, inVolumes: boolean, key: string): boolean {
  if (key === indexKeyOf(archiveKey)) return true;
  if (!inVolumes) return key === archiveKey;
  const digits = /^\.(\d+)/.exec(key.slice(archiveKey.search(EXTENSION)))?.[1];
  if (!Number(digits)) return false;
  const volumeKey = volumeKeyOf(archiveKey, Number(digits));
  return key === volumeKey || key === indexKeyOf(volumeKey);
}
