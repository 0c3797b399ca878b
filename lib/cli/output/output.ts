import { fstatSync, writeFileSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { format } from 'node:util';
import type { CommonFlags } from '../flags/common.js';
import { printable } from './safe-text.js';

const ERASE_LINE = '\r\x1b[K';
/** The SDK treats `--profile` as `AWS_PROFILE`, and warns if the environment also has keys. */
const PROFILE_WITH_KEYS_WARNING = /Multiple credential sources/;

/** Everything that the command prints: results to standard output, the rest to standard error. */
export class Output {
  /** Whether standard output is a file. Node's stream would overlook a write that a full disk cut short. */
  readonly isFile = fstatSync(1).isFile();
  readonly #flags: CommonFlags;
  #statusShown = false;
  #isClosed = false;
  #writeError: Error | undefined;
  #canRedraw = process.stderr.isTTY && process.env.TERM !== 'dumb';

  constructor(flags: CommonFlags) {
    this.#flags = flags;
    // A closed output (`| head`, a closed terminal) must not stop an upload or its clean-up.
    process.stderr.on('error', () => {});
    process.stdout.on('error', ({ code, message }: NodeJS.ErrnoException) => {
      this.#isClosed = true;
      if (code !== 'EPIPE')
        this.#writeError ??= new Error(`The result could not be printed: ${message}`);
    });
  }

  /** Whether a progress line is wanted, on a terminal that can redraw it. */
  get isLive(): boolean {
    return this.#canRedraw && !this.#flags.quiet && this.#flags.progress !== false;
  }

  /** Whether standard output takes no more, as after `| head`. */
  get isClosed(): boolean {
    return this.#isClosed;
  }

  /** Why a result could not be written, such as a full disk. Known after `flush`. */
  get writeError(): Error | undefined {
    return this.#writeError;
  }

  /** Prints the SDK's console warnings as notes, so that `--json` and `--quiet` apply to them. */
  captureSdkWarnings(): void {
    console.warn = (...args: unknown[]) => {
      const warning = format(...args);
      if (this.#flags.profile && PROFILE_WITH_KEYS_WARNING.test(warning)) return;
      this.note(warning.replace(/\s+/g, ' ').trim());
    };
  }

  /** Turns off the status line, which would overwrite what the user is typing. */
  hideStatus(): void {
    this.#canRedraw = false;
  }

  /** Reports something that was done. `--quiet` drops the text, but never the JSON. */
  result(value: object, lines: string[]): void {
    this.answer(value, this.#flags.quiet ? [] : lines);
  }

  /** Prints what the user asked to see, even under `--quiet`. */
  answer(value: object, lines: string[]): void {
    this.#print(process.stdout, value, lines);
  }

  /** Prints a remark to standard error, unless `--quiet` is set. */
  note(text: string): void {
    if (!this.#flags.quiet) this.#print(process.stderr, { note: text }, [text]);
  }

  /** Prints why the command failed. */
  error(error: object, lines: string[]): void {
    this.#print(process.stderr, { error }, lines);
  }

  /** Redraws the terminal's last line, which anything printed later replaces. */
  status(text: string): void {
    if (!this.isLive || !(text || this.#statusShown)) return;
    process.stderr.write(ERASE_LINE + text.slice(0, (process.stderr.columns || 80) - 1));
    this.#statusShown = text !== '';
  }

  /** Resolves once a slow reader has been handed everything, so that exiting cuts nothing off. */
  async flush(): Promise<void> {
    for (const stream of [process.stdout, process.stderr]) {
      if (stream.writableLength > 0) await new Promise((resolve) => stream.write('', resolve));
    }
    await nextTurn();
  }

  #print(stream: NodeJS.WriteStream, value: object, lines: string[]): void {
    if (this.#statusShown) this.status('');
    const text = this.#flags.json ? [JSON.stringify(value)] : lines;
    const printed = text.map((line) => `${printable(line)}\n`).join('');
    if (stream === process.stdout && this.isFile) this.#writeToFile(printed);
    else if (printed) stream.write(printed);
  }

  #writeToFile(text: string): void {
    try {
      writeFileSync(1, text);
    } catch (error) {
      process.stdout.emit('error', error);
    }
  }
}
