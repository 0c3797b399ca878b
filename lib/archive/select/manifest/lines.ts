import { KiB, MiB } from '../../../core/units.js';

export const MAX_LINE_BYTES = 16 * KiB;
/** By how many characters blank lines may exceed the others. A spreadsheet's million empty rows fit. */
const MAX_BLANK = 16 * MiB;
const [TAB, LF, CR, SPACE] = [0x09, 0x0a, 0x0d, 0x20];

export type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be';

/** How many lines and bytes of a manifest have been read. */
export interface LinePosition {
  line: number;
  offset: number;
}

/** A line that is not blank, and the position just after it. */
export interface Line extends LinePosition {
  text: string;
  /** The line ends and blank lines between the last such line and this one, unless they are long. */
  gap?: string | undefined;
}

/** What is wrong with a line of a manifest. The reader adds which manifest it is. */
export class LineError extends Error {
  constructor(
    readonly line: number,
    message: string,
  ) {
    super(message);
  }
}

/** By the byte-order mark, or by the zero bytes that Latin letters have in UTF-16. */
export function detectEncoding([first, second]: Buffer): Encoding {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second) ? 'utf-16be' : 'utf-8';
}

/** Whether a line is only the delimiters that a spreadsheet writes for an empty row. */
export function isEmptyRow(text: string): boolean {
  return /^[\s,;|"]*$/.test(text);
}

/**
 * Splits the bytes that follow `from` at LF, CR LF or CR. Each line is decoded on its own, so that
 * invalid bytes can be told from a true U+FFFD.
 */
export async function* readLines(
  chunks: AsyncIterable<Buffer>,
  encoding: Encoding,
  from: LinePosition,
): AsyncGenerator<Line> {
  const decoder = new TextDecoder(encoding, { ignoreBOM: true, fatal: true });
  const unit = encoding === 'utf-8' ? 1 : 2;
  let { line, offset } = from;
  let bytes: Buffer = Buffer.alloc(0);
  let blank = 0;
  /** The last line that was given, and where in `bytes` its text ends. */
  let last = { text: '', end: -Infinity };

  function codeAt(at: number): number | undefined {
    if (unit === 1 || at + unit > bytes.length) return unit === 1 ? bytes[at] : undefined;
    return encoding === 'utf-16le' ? bytes.readUInt16LE(at) : bytes.readUInt16BE(at);
  }

  function decode(start: number, end: number): string {
    try {
      return decoder.decode(bytes.subarray(start, end));
    } catch {
      checkText(new TextDecoder(encoding).decode(bytes.subarray(start, end)), line);
      throw new LineError(line, 'it is neither UTF-8 nor UTF-16. Save the manifest as UTF-8.');
    }
  }

  /** The line whose text lies between `start` and `end`, and whose line end stops at `next`. */
  function take(start: number, end: number, next: number): Line | undefined {
    line++;
    offset += next - start;
    let at = start;
    while (at < end && (codeAt(at) === SPACE || codeAt(at) === TAB)) at += unit;
    // Concatenated files have a byte-order mark each, and DOS ends a file with Ctrl-Z.
    const text = at < end ? decode(start, end).replace(/^\uFEFF+/, '') : '';
    if (text !== '') checkText(text, line);
    const isBlank =
      text === '' ||
      text.replace('\x1a', '').trim() === '' ||
      (text === last.text && !text.includes('"') && isEmptyRow(text));
    blank += ((isBlank ? 1 : -1) * (next - start)) / unit;
    if (blank > MAX_BLANK) {
      throw new LineError(line, `its blank lines pass the limit of ${MAX_BLANK / MiB} MiB.`);
    }
    if (isBlank) return undefined;
    const gap = start - last.end <= KiB ? decode(last.end, start) : undefined;
    last = { text, end };
    return { text, line, offset, gap };
  }

  let start = 0;
  for await (const chunk of chunks) {
    const kept = start - last.end <= KiB ? last.end : start;
    bytes = Buffer.concat([bytes.subarray(kept), chunk]);
    [start, last.end] = [start - kept, last.end - kept];
    // The last character waits for the next chunk: a CR may be the first half of a CR LF.
    for (let at = start; at + 2 * unit <= bytes.length; at += unit) {
      const code = codeAt(at);
      if (code !== LF && code !== CR) continue;
      const end = at;
      if (code === CR && codeAt(at + unit) === LF) at += unit;
      const taken = take(start, end, (start = at + unit));
      if (taken) yield taken;
    }
    if (bytes.length - start > 2 * unit * MAX_LINE_BYTES) {
      checkText(new TextDecoder(encoding).decode(bytes.subarray(start)), line + 1);
    }
  }
  const hasEnd = bytes.length > start && [LF, CR].includes(codeAt(bytes.length - unit) ?? 0);
  const taken = take(start, bytes.length - (hasEnd ? unit : 0), bytes.length);
  if (taken) yield taken;
}

function checkText(text: string, line: number): void {
  if (text.includes('\0')) {
    throw new LineError(line, 'it is not text. Save the manifest as CSV or plain text, in UTF-8.');
  }
  if (Buffer.byteLength(text) > MAX_LINE_BYTES) {
    throw new LineError(line, `it is longer than the limit of ${MAX_LINE_BYTES / KiB} KiB.`);
  }
}
