import { isCount, isText } from '../core/guards.js';
import type { SavedPart } from '../engine/journal.js';
import type { Plan } from '../engine/plan.js';
import type { OpenUpload } from '../engine/store.js';
import { hashOfText } from './hash.js';

const FORMAT = 'partwise-checkpoint';
/** Version 2 adds staging. A checkpoint without it stays at 1, which older releases read too. */
const VERSION = 2;
/** Every version starts like this, so that any release can tell a newer file from a foreign one. */
const VERSION_PREFIX = new RegExp(`^\\{"format":"${FORMAT}","version":(\\d+),`);
const CHECKED_LINE = /^(\{.*),"sum":"([\da-f]{16})"\}\r?$/s;

/** A checkpoint's first line. */
export interface Header {
  /** Fingerprints of where the object goes, and of how it is stored. */
  target: string;
  settings: string;
  /** The fingerprint of where parts are staged, if they are. */
  staging?: string | undefined;
  upload: OpenUpload;
  plan: Plan;
}

/** Why a text has no header that can be used. */
export type HeaderProblem = 'foreign' | 'newer' | 'damaged';

export function formatHeader({ target, settings, staging, upload, plan }: Header): string {
  const version = staging === undefined ? 1 : VERSION;
  return withChecksum({ format: FORMAT, version, target, settings, staging, upload, plan }, '');
}

/** Reads the first line of `text`. */
export function parseHeader(text: string): Header | HeaderProblem {
  const version = VERSION_PREFIX.exec(text)?.[1];
  if (version === undefined) return 'foreign';
  if (Number(version) > VERSION) return 'newer';

  const header = parseChecked<Header>(text.split('\n', 1)[0] ?? '', '');
  const { target, settings, staging, upload, plan } = header;
  if (!isText(target) || !isText(settings) || !upload || !plan) return 'damaged';
  const isValid =
    [upload.id, upload.token, upload.check, staging ?? ''].every(isText) &&
    [plan.partSize, plan.maxParts].every((it) => isCount(it) && it > 0) &&
    typeof plan.grows === 'boolean' &&
    (plan.staged ?? true) === true;
  return isValid ? { target, settings, ...(staging && { staging }), upload, plan } : 'damaged';
}

/** The line's checksum covers the upload's id, so that it reads as a part of no other upload. */
export function formatPart(uploadId: string, part: SavedPart): string {
  const { number, size, crc32, etag, checksum, sha256, firstPiece, identity } = part;
  const fields = { number, size, crc32, etag, checksum, sha256, firstPiece, identity };
  return withChecksum(fields, uploadId);
}

/** Gives nothing for a line that is torn, damaged, or another upload's. */
export function parsePart(uploadId: string, line: string): SavedPart | undefined {
  const part = parseChecked<SavedPart>(line, uploadId);
  const isValid =
    [part.number, part.size, part.crc32].every(isCount) &&
    [part.etag, part.sha256].every(isText) &&
    [part.checksum, part.firstPiece, part.identity].every((it) => isText(it ?? ''));
  return isValid ? (part as SavedPart) : undefined;
}

/** A line of JSON whose last field is a checksum of `salt` and the other fields. */
export function withChecksum(fields: object, salt: string): string {
  const unclosed = JSON.stringify(fields).slice(0, -1);
  return `${unclosed},"sum":"${sumOf(unclosed, salt)}"}`;
}

/** A line that fails its checksum has no fields. */
export function parseChecked<Fields>(line: string, salt: string): Partial<Fields> {
  const [, unclosed = '', sum] = CHECKED_LINE.exec(line) ?? [];
  if (sum !== sumOf(unclosed, salt)) return {};
  try {
    return JSON.parse(`${unclosed}}`) as Partial<Fields>;
  } catch {
    return {};
  }
}

function sumOf(text: string, salt: string): string {
  return hashOfText(`${salt}\n${text}`).slice(0, 16);
}
