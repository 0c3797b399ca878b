import { PartwiseError } from '../../core/errors.js';

// Undefined in browsers, where all text is UTF-8. Named like this, it makes no bundler add a polyfill.
const { Buffer } = globalThis;

export const encodeUtf8 = (text: string): Uint8Array =>
  Buffer ? Buffer.from(text) : new TextEncoder().encode(text);

export const utf8Length = (text: string): number =>
  Buffer ? Buffer.byteLength(text) : new Blob([text]).size;

/** Bytes, or text that is to be stored as UTF-8. */
export type Piece = Uint8Array | string;

/** Whether the text ends with the first half of a surrogate pair. */
export const endsMidCharacter = (text: string): boolean =>
  (text.charCodeAt(text.length - 1) & 0xfc00) === 0xd800;

/** Decodes text that arrives cut at any offset, by holding back an incomplete character or group. */
export class ChunkDecoder {
  readonly #emit: (piece: Piece) => void;
  #held = '';
  #heldEncoding: BufferEncoding = 'utf8';

  /** `emit` gets the decoded pieces in order. Some may be empty. */
  constructor(emit: (piece: Piece) => void) {
    this.#emit = emit;
  }

  /** Takes text in `encoding`, or bytes, which pass unchanged. Throws for invalid text. */
  write(chunk: Uint8Array | string, encoding: BufferEncoding): void {
    const isText = typeof chunk === 'string';
    if (this.#held !== '' && !(isText && encoding.toLowerCase() === this.#heldEncoding))
      this.flush();
    this.#emit(isText ? this.#decode(chunk, encoding) : chunk);
  }

  /** Emits what was held back, now that nothing will continue it. */
  flush(): void {
    const held = this.#held;
    this.#held = '';
    if (held === '') return;
    if (this.#heldEncoding === 'hex') throw cutShort('hex');
    this.#emit(this.#heldEncoding.startsWith('base64') ? decodeBase64(held) : held);
  }

  #decode(chunk: string, name: BufferEncoding): Piece {
    // Node accepts encoding names in any case.
    const encoding = name === 'utf8' ? name : (name.toLowerCase() as BufferEncoding);
    const text = this.#held + chunk;
    this.#heldEncoding = encoding;
    switch (encoding) {
      case 'utf8':
      case 'utf-8':
        return this.#holdBack(text, endsMidCharacter(text) ? 1 : 0);
      case 'hex': {
        const digits = checked(text, /[^\da-f]/i, encoding);
        return Buffer.from(this.#holdBack(digits, digits.length % 2), 'hex');
      }
      case 'base64':
      case 'base64url': {
        // Padding ends one encoded message, and another may follow it.
        const messages = checked(text, /[^\w+/=-]/, encoding).split(/=+/);
        const last = messages.pop() ?? '';
        messages.push(this.#holdBack(last, last.length % 4));
        return Buffer.concat(messages.map(decodeBase64));
      }
      default:
        return Buffer.from(text, encoding);
    }
  }

  #holdBack(text: string, length: number): string {
    this.#held = length === 0 ? '' : text.slice(-length);
    return length === 0 ? text : text.slice(0, -length);
  }
}

/** Node's decoders skip invalid characters, which would lose data silently. */
function checked(text: string, invalid: RegExp, encoding: string): string {
  const digits = text.replace(/\s+/g, '');
  const found = invalid.exec(digits)?.[0];
  if (found === undefined) return digits;
  throw new PartwiseError('SOURCE_FAILED', `${JSON.stringify(found)} is not valid in ${encoding}.`);
}

function decodeBase64(digits: string): Buffer {
  if (digits.length % 4 === 1) throw cutShort('base64');
  return Buffer.from(digits, 'base64');
}

function cutShort(encoding: string): PartwiseError {
  return new PartwiseError('SOURCE_FAILED', `The ${encoding} text ends in the middle of a byte.`);
}
