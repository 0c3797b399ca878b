import { isMapIterator, isSetIterator } from 'node:util/types';
import { AbortScope } from '../core/abort-scope.js';
import { systemClock } from '../core/clock.js';
import { invalidOption, messageOf, PartwiseError } from '../core/errors.js';
import { type LiveInput, LiveSource } from './live.js';
import { has, openPlain, openSource } from './open.js';
import { Source, type SourceContext, type UploadSource } from './source.js';
import { returnIterator } from './streams/iterator.js';
import { claimIterator, usedUpIterator } from './streams/used-up.js';
import { stoppable, type StoppableInput } from './wrap.js';

/** A long run of empty sources must not block the event loop. */
const SOURCES_PER_TICK = 64;
/** The abort reason when `windDown` comes between two sources. It is an end, not a failure. */
const WOUND_DOWN = Symbol('wound down');

type Sources = Iterable<UploadSource> | AsyncIterable<UploadSource>;

/** Joins sources end to end. Each is read only after the one before it has ended. */
export function concat(sources: Sources): Source {
  const isIterable = has(sources, Symbol.iterator) || has(sources, Symbol.asyncIterator);
  if (!isIterable || typeof sources === 'string' || ArrayBuffer.isView(sources)) {
    throw invalidOption('concat() takes an array or an iterable of sources.');
  }
  return new LiveSource(new Concatenation(sources));
}

class Concatenation implements LiveInput {
  onFailure: LiveInput['onFailure'];
  readonly #sources: Iterator<UploadSource> | AsyncIterator<UploadSource>;
  /** Inputs that are not being read yet, but that we watch for failure and must close. */
  readonly #waiting = new Set<LiveInput>();
  readonly #scope = new AbortScope();
  #context!: SourceContext;
  #current: StoppableInput | undefined;
  #position = 0;
  #windingDown = false;
  #closing: Promise<unknown> | undefined;

  constructor(sources: Sources) {
    if (isCollection(sources)) {
      this.#sources = [...sources].map((source, i) => this.#watch(source, i + 1)).values();
    } else if (Symbol.asyncIterator in sources) this.#sources = sources[Symbol.asyncIterator]();
    else this.#sources = sources[Symbol.iterator]();
  }

  begin(context: SourceContext): void {
    this.#context = { ...context, signal: this.#scope.signal };
  }

  async more(): Promise<boolean> {
    try {
      do {
        this.#scope.signal.throwIfAborted();
        const more = this.#current?.more() ?? false;
        if (typeof more === 'boolean' ? more : await this.#scope.race(more)) return true;
      } while (!this.#windingDown && (await this.#scope.race(this.#advance())));
      return false;
    } catch (error) {
      if (error === WOUND_DOWN) return false;
      throw error;
    }
  }

  readInto(target: Uint8Array): number | Promise<number> {
    return this.#current!.readInto(target);
  }

  windDown(): void {
    this.#windingDown = true;
    if (this.#current) this.#current.windDown();
    else this.#scope.abort(WOUND_DOWN);
  }

  async close(): Promise<void> {
    this.#scope.abort(new PartwiseError('ABORTED', 'The source was closed.'));
    await (this.#closing ??= Promise.all([
      this.#current?.close(),
      ...[...this.#waiting].map((input) => input.close()),
      claimIterator(this.#sources, this) && returnIterator(this.#sources),
    ]));
  }

  /** Opens the next source, if there is one. */
  async #advance(): Promise<boolean> {
    const finished = this.#current;
    this.#current = undefined;
    await finished?.close();
    if (++this.#position % SOURCES_PER_TICK === 0) await systemClock.nextTurn();
    this.#scope.signal.throwIfAborted();

    if (!claimIterator(this.#sources, this)) throw usedUpIterator();
    const next = await this.#sources.next();
    if (next.done) return false;
    const source = this.#watch(next.value, this.#position);
    const input = await openSource(source, this.#context);
    if (source instanceof LiveSource) this.#waiting.delete(source.input);
    // `close` may have run while this source was opening, and so missed it.
    if (this.#scope.signal.aborted) await input.close();
    else this.#current = stoppable(input);
    return true;
  }

  /** Starts listening for a source's failure, without reading it. */
  #watch(given: UploadSource, position: number): UploadSource {
    if (given instanceof Blob) return given;
    const failed = (cause: unknown): void => {
      const message = `Source ${position} of concat() failed: ${messageOf(cause)}`;
      this.#fail(new PartwiseError('SOURCE_FAILED', message, { cause }));
    };
    try {
      const source = given instanceof Source ? given : new LiveSource(openPlain(given));
      if (source instanceof LiveSource) {
        const { input } = source;
        this.#waiting.add(input);
        input.onFailure = (error) => this.#waiting.has(input) && failed(error);
      }
      return source;
    } catch (error) {
      failed(error);
      return '';
    }
  }

  #fail(error: PartwiseError): void {
    if (this.#scope.signal.aborted) return;
    this.#scope.abort(error);
    this.onFailure?.(error);
  }
}

/** A collection's streams are already open, and can fail at any time. A generator makes each on demand. */
function isCollection(sources: Sources): sources is UploadSource[] | Set<UploadSource> {
  return (
    Array.isArray(sources) ||
    sources instanceof Set ||
    isMapIterator(sources) ||
    isSetIterator(sources)
  );
}
