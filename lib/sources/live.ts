import { invalidOption } from '../core/errors.js';
import type { Input } from '../engine/input.js';
import { Source, type SourceContext } from './source.js';

/** An input that holds something, and can fail, before anyone reads it. */
export interface LiveInput extends Input {
  /** Told of a failure as it happens. The next read reports it too. */
  onFailure: ((error: unknown) => void) | undefined;
  /** Called when an upload opens the source. */
  begin?(context: SourceContext): void;
}

/** A source that can be read once, and that must be closed even if its turn never comes. */
export class LiveSource extends Source {
  readonly input: LiveInput;

  constructor(input: LiveInput) {
    let opened = false;
    super((context) => {
      if (opened) {
        throw invalidOption(
          'This source has been used, and can be read only once. Make a new one, or use uploadToAll().',
        );
      }
      opened = true;
      input.begin?.(context);
      return input;
    });
    this.input = input;
  }
}
