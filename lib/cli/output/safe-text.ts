/** What a terminal interprets rather than shows: control characters, line breaks and direction marks. */
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

/** Escapes the characters that a terminal would interpret. JSON text keeps its value. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (it) => `\\u${it.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** A command line that a shell splits back into exactly these words. */
export function shellCommand(words: string[]): string {
  return words.map(quote).join(' ');
}

function quote(word: string): string {
  if (/^[\w@%+:,./-][\w@%+:,./=-]*$/.test(word)) return word;
  if (printable(word) === word) return `'${word.replaceAll("'", `'\\''`)}'`;
  return `$'${word.replace(/['\\]/g, '\\$&').replace(UNPRINTABLE, octalBytes)}'`;
}

function octalBytes(character: string): string {
  return [...Buffer.from(character)].map((it) => `\\${it.toString(8).padStart(3, '0')}`).join('');
}

/** Takes credentials and query strings out of every URL in a text. An s3:// key is left whole. */
export function withoutSecrets(text: string): string {
  return text
    .replace(/(:\/\/)[^\s/]*@/g, '$1')
    .replace(/(?<!\bs3:\/\/\S*)((?<!\bs3):\/\/[^\s?#]*)[?#]\S*?(?=['")]?[.,:]?(\s|$))/gi, '$1');
}
