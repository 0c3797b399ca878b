import type { Input } from '../engine/input.js';

export type WindableInput = Input & Required<Pick<Input, 'windDown'>>;

/** Gives `windDown` to an input that has nothing to save, such as a file: it ends where it stands. */
export function windable(input: Input): WindableInput {
  if (input.windDown) return input as WindableInput;
  let ended = false;
  let answerNow: ((more: false) => void) | undefined;
  return {
    more() {
      const more = !ended && input.more();
      if (typeof more === 'boolean') return more;
      return new Promise((resolve, reject) => {
        answerNow = resolve;
        more.then(resolve, reject);
      });
    },
    readInto: (target) => input.readInto(target),
    windDown() {
      ended = true;
      answerNow?.(false);
    },
    close: () => input.close(),
  };
}
