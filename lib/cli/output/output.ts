import { setImmediate as nextTurn } from 'node:timers/promises';
import { printable } from './safe-text.js';

const ERASE_LINE = '\r\x1b[K';

/** The flags that shape what is printed. */
export interface OutputFlags {
  json?: boolean;
  quiet?: boolean;
}

/** Everything that the command prints: results to standard output, the rest to standard error. */
export class Output {
  readonly #flags: OutputFlags;
  #statusShown = false;
  #loss: Error | undefined;
  #canRedraw = process.stderr.isTTY && process.env.TERM !== 'dumb';

  constructor(flags: OutputFlags) {
    this.#flags = flags;
    // A reader that has left (`| head`, a closed terminal) must not stop an upload or its clean-up.
    process.stderr.on('error', () => {});
    process.stdout.on('error', ({ code, message }: NodeJS.ErrnoException) => {
      if (code !== 'EPIPE') this.#loss ??= new Error(`The result could not be printed: ${message}`);
    });
  }

  /** Whether someone is watching a terminal that can redraw a line. */
  get isLive(): boolean {
    return this.#canRedraw && !this.#flags.quiet;
  }

  /** Why a result did not reach a reader who wanted it, as on a full disk. Known after `flush`. */
  get loss(): Error | undefined {
    return this.#loss;
  }

  /** Leaves the terminal's last line to someone who is typing on it. */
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

  /** Says what is going on. */
  note(text: string): void {
    if (!this.#flags.quiet) this.#print(process.stderr, { note: text }, [text]);
  }

  /** Says why the command failed. */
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
    if (text.length > 0) stream.write(text.map((line) => `${printable(line)}\n`).join(''));
  }
}
