import { inspect } from 'node:util';
import { MAX_DELAY_MS } from '../core/clock.js';
import { invalidOption } from '../core/errors.js';
import { isObject, isText } from '../core/guards.js';

/** What a value must be: a test, and a description for the error message. */
export interface Rule {
  expected: string;
  accepts: (value: unknown) => boolean;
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
export const FUNCTION: Rule = { expected: 'a function', accepts: (it) => typeof it === 'function' };
export const OBJECT: Rule = { expected: 'an object', accepts: isObject };
export const SIGNAL: Rule = {
  expected: 'an AbortSignal',
  accepts: (it) => isObject(it) && 'aborted' in it && typeof it.addEventListener === 'function',
};

/** Throws `INVALID_OPTION`, naming the option and its range, unless the rule accepts the value. */
export function checkValue(name: string, value: unknown, { expected, accepts }: Rule): void {
  if (accepts(value)) return;
  // An object may hold secrets, so only its kind is shown.
  const given = inspect(value, { depth: -1, maxStringLength: 80 });
  throw invalidOption(`${name} must be ${expected}, but it is ${given}.`);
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
