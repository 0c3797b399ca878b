import { isText } from '../../core/guards.js';
import { checkFields, checkValue, OBJECT, type Rule, SIGNAL } from '../../upload/rules.js';

/** What every method of the client takes. */
export interface Cancellable {
  /** Ends the call with `ABORTED`. */
  signal?: AbortSignal | undefined;
}

/** A lone surrogate has no UTF-8 form, so it cannot go in a URL or a key. */
export const UNICODE: Rule = {
  expected: 'a string of well-formed Unicode',
  accepts: (it) => isText(it) && !/\p{Surrogate}/u.test(it),
};

export const NAME: Rule = {
  expected: `${UNICODE.expected}, and not empty`,
  accepts: (it) => UNICODE.accepts(it) && it !== '',
};

/** Throws `INVALID_OPTION` for any option but `signal` and those in `rules`, and for a wrong value. */
export function checkCallOptions(options: Cancellable, rules: Record<string, Rule> = {}): void {
  checkValue('options', options, OBJECT);
  checkFields(options, { ...rules, signal: SIGNAL });
}
