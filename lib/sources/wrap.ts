import type { Input } from '../engine/input.js';

/** An input that can be told to stop taking new bytes. */
export type StoppableInput = Input & Required<Pick<Input, 'windDown'>>;

/** An input that reads and closes `input`, except as `changes` says. It has no size or identity. */
export function wrapInput<Changes extends Partial<Input>>(
  input: Input,
  changes: Changes,
): Input & Changes {
  return {
    more: () => input.more(),
    readInto: (target) => input.readInto(target),
    close: () => input.close(),
    ...changes,
  };
}

/** Adds `windDown` to an input that buffers nothing, such as a file: it ends at its current offset. */
export function stoppable(input: Input): StoppableInput {
  if (input.windDown) return input as StoppableInput;
  let ended = false;
  let resolvePending: ((more: false) => void) | undefined;
  return wrapInput(input, {
    more() {
      const more = !ended && input.more();
      if (typeof more === 'boolean') return more;
      return new Promise<boolean>((resolve, reject) => {
        resolvePending = resolve;
        more.then(resolve, reject);
      });
    },
    windDown() {
      ended = true;
      resolvePending?.(false);
    },
  });
}
