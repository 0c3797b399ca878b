import { printable, UNPRINTABLE } from '../../core/text/printable.js';

export { printable };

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

/** Takes credentials and query strings out of every URL in a text. An s3:// or partwise:// name is left whole. */
export function withoutSecrets(text: string): string {
  return text
    .replace(/(?<!\bpartwise)(:\/\/)[^\s/]*@/g, '$1')
    .replace(
      /(?<!\b(?:s3|partwise):\/\/\S*)((?<!\bs3|\bpartwise):\/\/[^\s?#]*)[?#]\S*?(?=['")]?[.,:]?(\s|$))/gi,
      '$1',
    );
}
