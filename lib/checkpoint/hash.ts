// Not `node:crypto`, since checkpoints are also kept in browsers, whose own SHA-256 is asynchronous.
import { sha256 } from '@noble/hashes/sha2';
import { bytesToHex } from '@noble/hashes/utils';

/** The SHA-256 of a short text, in hex. */
export const hashOfText = (text: string): string => bytesToHex(sha256(text));

/** The same for equal values, in whatever order their fields are. */
export const hashOf = (value: object): string => hashOfText(JSON.stringify(value, sortFields));

function sortFields(_name: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}
