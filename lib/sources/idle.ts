import { AbortScope } from '../core/abort-scope.js';
import { systemClock } from '../core/clock.js';
import { PartwiseError } from '../core/errors.js';
import { isPromise } from '../core/identity.js';
import { worded } from '../core/text/wording.js';
import type { Input } from '../engine/input.js';
import type { SourceContext } from './source.js';
import { wrapInput } from './wrap.js';

/** Opens a source. With a timeout, it fails once any one wait for it lasts that long, this first one included. */
export async function withIdleTimeout(
  open: (context: SourceContext) => Promise<Input>,
  context: SourceContext,
  idleTimeoutMs: number | undefined,
): Promise<Input> {
  if (idleTimeoutMs === undefined) return open(context);
  const timeout = new IdleTimeout(idleTimeoutMs);
  const scope = new AbortScope({ fault: context.signal });
  const opening = open({ ...context, signal: scope.signal });
  try {
    return timeout.watch(await timeout.limit(opening));
  } catch (error) {
    scope.abort(error);
    // A file on a hung disk does not obey the signal, and may still open.
    opening.then((input) => input.close()).catch(() => undefined);
    throw error;
  } finally {
    scope.dispose();
  }
}

/** Limits each wait for one source. While nobody asks the source for bytes, no time is counted. */
export class IdleTimeout {
  readonly #timeoutMs: number;
  readonly #overlapping = new Set<IdleTimeout>();
  #paused = false;
  /** Fails the wait that is under way, if there is one. */
  #expire: (() => void) | undefined;
  #cancelTimer: (() => void) | undefined;

  constructor(timeoutMs: number) {
    this.#timeoutMs = timeoutMs;
  }

  /** A pause stops the count, and its end starts it afresh. */
  setPaused(paused: boolean): void {
    if (paused === this.#paused) return;
    this.#paused = paused;
    for (const timeout of this.#overlapping) timeout.setPaused(paused);
    this.#restart();
  }

  /** The same input, with a limit on each of its waits. */
  watch(input: Input): Input {
    const { size, identity, origin, seek, fill, rereader } = input;
    const limited = <T>(answer: T | Promise<T>): T | Promise<T> =>
      isPromise(answer) ? this.limit(answer) : answer;
    // Calls must not overlap, so a call after a timeout joins the one that is still waiting.
    let waiting: Promise<boolean> | undefined;
    return wrapInput(input, {
      size,
      identity,
      origin,
      seek,
      more() {
        const more = waiting ?? input.more();
        if (typeof more === 'boolean') return more;
        return limited((waiting ??= more.finally(() => (waiting = undefined))));
      },
      readInto: (target) => limited(input.readInto(target)),
      fill: fill && ((targets) => this.limit(fill(targets))),
      rereader: rereader && {
        read: (target, offset) => this.#limitApart(rereader.read(target, offset)),
        checkUnchanged: () => this.#limitApart(rereader.checkUnchanged()),
      },
      ...(input.windDown && { windDown: () => input.windDown?.() }),
      close: () => {
        this.setPaused(true);
        return input.close();
      },
    });
  }

  limit<T>(wait: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const expire = (): void => reject(idleFor(this.#timeoutMs));
      this.#expire = expire;
      this.#restart();
      const settled = (): void => {
        if (this.#expire !== expire) return;
        this.#expire = undefined;
        this.#restart();
      };
      wait.finally(settled).then(resolve, reject);
    });
  }

  /** For a wait that may overlap others, and so needs a timer of its own. */
  #limitApart<T>(wait: Promise<T>): Promise<T> {
    const timeout = new IdleTimeout(this.#timeoutMs);
    this.#overlapping.add(timeout);
    return timeout.limit(wait).finally(() => this.#overlapping.delete(timeout));
  }

  #restart(): void {
    const expire = this.#expire;
    this.#cancelTimer?.();
    if (!expire || this.#paused) return;
    // After a blocked event loop, timers run before sockets are read. Bytes that are waiting there win.
    this.#cancelTimer = systemClock.after(this.#timeoutMs, () => {
      void systemClock.nextTurn().then(expire);
    });
  }
}

function idleFor(timeoutMs: number): PartwiseError {
  const message = `The source gave nothing for ${timeoutMs / 1000} s. If it is only slow, raise ${worded('idleTimeoutMs')}.`;
  return new PartwiseError('SOURCE_FAILED', message);
}
