import { MAX_DELAY_MS } from '../core/clock.js';
import { invalidOption } from '../core/errors.js';
import { isObject, isText } from '../core/guards.js';
import { worded } from '../core/text/wording.js';

const MAX_SHOWN_LENGTH = 80;

/** What a value must be: a test, and a description for the error message. */
export interface Rule {
  expected: string;
  accepts: (value: unknown) => boolean;
  /** A wrong value is not shown in the message. */
  secret?: true;
}

export function wholeNumber(expected: string, least: number, most = Number.MAX_SAFE_INTEGER): Rule {
  return {
    expected,
    accepts: (value) => Number.isInteger(value) && Number(value) >= least && Number(value) <= most,
  };
}

export function oneOf(choices: readonly string[]): Rule {
  return {
    expected: `one of ${choices.join(', ')}`,
    accepts: (value) => choices.includes(value as string),
  };
}

export const BOOLEAN: Rule = {
  expected: 'true or false',
  accepts: (it) => typeof it === 'boolean',
};
export const BYTES = wholeNumber('a whole number of bytes, 0 or more', 0);
export const TIMER_DELAY = wholeNumber(
  `a whole number of milliseconds from 1 to ${MAX_DELAY_MS} (24 days)`,
  1,
  MAX_DELAY_MS,
);
export const TEXT: Rule = { expected: 'a string', accepts: isText };
export const NAME: Rule = {
  expected: 'a string that is not empty',
  accepts: (it) => isText(it) && it !== '',
};
export const FUNCTION: Rule = { expected: 'a function', accepts: (it) => typeof it === 'function' };
export const OBJECT: Rule = { expected: 'an object', accepts: isObject };
export const SIGNAL: Rule = {
  expected: 'an AbortSignal',
  accepts: (it) => isObject(it) && 'aborted' in it && typeof it.addEventListener === 'function',
};

/** Throws `INVALID_OPTION`, naming the option and its range, unless the rule accepts the value. */
export function checkValue(name: string, value: unknown, rule: Rule): void {
  if (rule.accepts(value)) return;
  const given = rule.secret ? '' : `, but it is ${describe(value)}`;
  throw invalidOption(`${worded(name)} must be ${rule.expected}${given}.`);
}

/** An object may hold secrets, so only its kind is shown. */
function describe(value: unknown): string {
  if (isText(value)) {
    const escaped = JSON.stringify(value.slice(0, MAX_SHOWN_LENGTH)).slice(1, -1);
    return `'${escaped}'${value.length > MAX_SHOWN_LENGTH ? '...' : ''}`;
  }
  if (typeof value === 'bigint') return `${value}n`;
  return value === Object(value)
    ? `[${Object(value).constructor?.name || 'Object'}]`
    : String(value);
}

/** Checks each field that is not undefined. An unknown name is refused: it is most likely a typo. */
export function checkFields(fields: object, rules: Record<string, Rule>, prefix = ''): void {
  for (const [name, value] of Object.entries(fields)) {
    if (value === undefined) continue;
    const rule = Object.hasOwn(rules, name) ? rules[name] : undefined;
    if (rule) checkValue(prefix + name, value, rule);
    else {
      const known = Object.keys(rules).join(', ');
      throw invalidOption(
        `There is no option ${JSON.stringify(prefix + name)}. There are: ${known}.`,
      );
    }
  }
}
