import { PartwiseError } from '../../core/errors.js';

/** Bytes, or text that is to be stored as UTF-8. */
export type Piece = Uint8Array | string;

export const endsMidCharacter = (text: string): boolean =>
  (text.charCodeAt(text.length - 1) & 0xfc00) === 0xd800;

/** Decodes text that arrives cut at any offset, by holding back the end that is not yet whole. */
export class TextJoiner {
  #held = '';
  #heldEncoding: BufferEncoding = 'utf8';

  /** Whether something is held back that text in `encoding`, or bytes, cannot continue. */
  mustFlushBefore(encoding?: BufferEncoding): boolean {
    return this.#held !== '' && encoding?.toLowerCase() !== this.#heldEncoding;
  }

  add(chunk: string, name: BufferEncoding): Piece {
    // Node takes the names in any case.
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

  /** What was held back, now that nothing will continue it. */
  flush(): Piece {
    const held = this.#held;
    this.#held = '';
    if (held === '') return held;
    if (this.#heldEncoding === 'hex') throw cutShort('hex');
    return this.#heldEncoding.startsWith('base64') ? decodeBase64(held) : held;
  }

  #holdBack(text: string, length: number): string {
    this.#held = length === 0 ? '' : text.slice(-length);
    return length === 0 ? text : text.slice(0, -length);
  }
}

/** Node's decoders drop what they do not know, which would lose data without a word. */
function checked(text: string, foreign: RegExp, encoding: string): string {
  const digits = text.replace(/\s+/g, '');
  const found = foreign.exec(digits)?.[0];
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
