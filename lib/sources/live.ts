import { invalidOption } from '../core/errors.js';
import { shareAcrossCopies } from '../core/identity.js';
import type { Input } from '../engine/input.js';
import { Source, type SourceContext } from './source.js';

/** An input that exists, and so can fail, before an upload opens it. */
export interface LiveInput extends Input {
  /** Called as soon as the input fails. The next read reports the failure too. */
  onFailure: ((error: unknown) => void) | undefined;
  /** Called when an upload opens the source. */
  begin?(context: SourceContext): void;
}

/** A source that can be read only once, and must be closed even if it is never opened. */
export class LiveSource extends Source {
  static {
    shareAcrossCopies(this, 'LiveSource');
  }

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
