// Node decodes arguments as UTF-8, and turns every invalid byte into U+FFFD. From a Latin-1 shell,
// different names would so become one key, one path or one argument of a producer.
import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { UsageError } from './usage-error.js';

const REPLACEMENT = '\uFFFD';

/** Throws a `UsageError` unless each of the process's last arguments is known to be as it was typed. */
export function checkArgumentEncoding(args: string[]): void {
  // Windows passes arguments as UTF-16, which is not decoded.
  if (process.platform === 'win32') return;
  for (const [index, text] of args.entries()) {
    if (!text.includes(REPLACEMENT)) continue;
    const bytes = rawArguments().at(index - args.length);
    const isKnown = bytes?.toString() === text;
    if (isKnown && !isUtf8(bytes)) {
      throw new UsageError(
        `"${text}" is not valid UTF-8, so it could be taken for another name. Use a UTF-8 locale, or convert it with iconv. ` +
          'To upload a file with such a name, redirect it: partwise put - s3://bucket/key < FILE',
      );
    }
    // npm, npx, pnpm and Yarn run on Node too, and have replaced the bytes before we get them.
    if (!isKnown || process.env.npm_config_user_agent) {
      throw new UsageError(
        `"${text}" holds U+FFFD, which may stand for bytes that are not UTF-8. Use a UTF-8 locale. ` +
          'If the character is meant, run partwise on Linux, and not through npm or npx.',
      );
    }
  }
}

/** The command line before decoding. Only Linux has it. */
function rawArguments(): Buffer[] {
  try {
    const words = readFileSync('/proc/self/cmdline', 'latin1').split('\0').slice(0, -1);
    return words.map((word) => Buffer.from(word, 'latin1'));
  } catch {
    return [];
  }
}
