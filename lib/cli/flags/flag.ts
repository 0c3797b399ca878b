// To add a flag, add a row to its command's table in this folder, and read it in commands/.
// A row's key is the name that its value is read by. Where the flag sets a library option, give it
// that option's name, and the library's error messages will name the flag.
import { type Command, Option } from 'commander';
import { UsageError } from '../usage-error.js';
import { parseDuration, parseSize } from './quantities.js';

/** Throws a `UsageError` that says what it expected. A repeated flag also gets its value so far. */
type Parser<T> = (text: string, previous?: T) => T;

type FlagTable = Record<string, Option>;

/** The parsed values of a table of flags. */
export type ValuesOf<Table> = {
  [Name in keyof Table]?: Table[Name] extends Flag<infer T> ? T : never;
};

/** One flag, with a parser or a list of choices for its value. With neither it is a switch. */
export class Flag<T = boolean> extends Option {
  constructor(syntax: string, help: string, accepts?: Parser<T> | readonly (T & string)[]) {
    super(syntax, help);
    if (typeof accepts === 'object') this.choices(accepts);
    if (typeof accepts !== 'function') return;
    this.argParser((text, previous?: T) => {
      try {
        return accepts(text, previous);
      } catch (error) {
        if (!(error instanceof UsageError)) throw error;
        throw new UsageError(`${this.long}: ${error.message}, but got "${text}".`);
      }
    });
  }
}

/** A flag whose value is in bytes, and is written like `16MiB`. */
export const sizeFlag = (name: string, help: string): Flag<number> =>
  new Flag(`${name} <size>`, help, parseSize);

/** A flag whose value is in milliseconds, and is written like `5m`. */
export const timeFlag = (name: string, help: string): Flag<number> =>
  new Flag(`${name} <time>`, help, parseDuration);

/** Lists flags under a heading in `--help`. */
export function group<Table extends FlagTable>(heading: string, table: Table): Table {
  for (const flag of Object.values(table)) flag.helpGroup(heading);
  return table;
}

/** Declares a table's flags on a command. */
export function addFlags(command: Command, table: FlagTable): Command {
  for (const [name, flag] of Object.entries(table)) {
    command.addOption(Object.assign(flag, { attributeName: () => name }));
  }
  return command;
}

/** A flag whose value is any text that `parseText` takes. */
export const textFlag = (syntax: string, help: string): Flag<string> =>
  new Flag(syntax, help, parseText);

/** Refuses what an unset shell variable leaves in a value's place: nothing, or the next flag. */
export function parseText(text: string): string {
  if (text === '' || text.startsWith('--')) throw new UsageError('expected a value');
  return text;
}
