import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { Worker } from 'node:worker_threads';
import { MiB } from '../../lib/core/units.js';

/** The most that Lambda takes as an event, or gives as a result. */
const MAX_PAYLOAD_BYTES = 6 * MiB;
/** Where Lambda would start another instance, a laptop lets the request wait. */
const MAX_INSTANCES = 8;

export interface LocalFunctionOptions {
  /** A module that exports `handler`. */
  bundle: string;
  /** The whole environment: nothing is inherited. */
  environment: Record<string, string | undefined>;
  timeoutMs: number;
  /** Gets each line that the function prints, and the cause of each failed run. */
  log(line: string): void;
}

/** An event that Lambda would refuse without running the function. */
export class EventTooLarge extends Error {}

/** Base64 needs no escapes, and looking for them would take 30 ms in each tus chunk. */
function toJson(event: unknown): string {
  const { body, ...rest } = Object(event) as { body?: string; isBase64Encoded?: boolean };
  if (!rest.isBase64Encoded || body === undefined) return JSON.stringify(event);
  return `${JSON.stringify(rest).slice(0, -1)},"body":"${body}"}`;
}

/** A bundle, run as Lambda runs it: each instance serves one event at a time, and dies at its timeout. */
export class LocalFunction {
  readonly #options: LocalFunctionOptions;
  readonly #instances = new Set<Worker>();
  /** Least recently used first, so that one client's requests move between instances. */
  readonly #idle = new Set<Worker>();
  readonly #waiting: (() => void)[] = [];
  #running = 0;
  #closed = false;

  constructor(options: LocalFunctionOptions) {
    this.#options = options;
  }

  /** Resolves with the handler's result. Rejects if it throws, crashes or runs out of time. */
  async invoke(event: unknown): Promise<unknown> {
    const payload = toJson(event);
    if (Buffer.byteLength(payload) > MAX_PAYLOAD_BYTES) throw new EventTooLarge();

    if (this.#running < MAX_INSTANCES) this.#running++;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return JSON.parse(await this.#run(payload));
    } catch (error) {
      this.#options.log(`The function failed. ${(error as Error).message}`);
      throw error;
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#running--;
    }
  }

  /** Kills the instances, and starts no more. */
  close(): Promise<void> {
    this.#closed = true;
    return this.kill();
  }

  /** Ends every instance, wherever it is in its work. */
  async kill(): Promise<void> {
    this.#idle.clear();
    await Promise.all([...this.#instances].map((it) => it.terminate()));
  }

  async #run(payload: string): Promise<string> {
    if (this.#closed) throw new Error('It has been shut down.');
    const [instance = this.#start()] = this.#idle;
    this.#idle.delete(instance);

    const { timeoutMs } = this.#options;
    const ended = new AbortController();
    const onExit = (): void => ended.abort(new Error('Its instance ended.'));
    const onTimeout = (): void => ended.abort(new Error(`It timed out after ${timeoutMs} ms.`));
    const timer = setTimeout(onTimeout, timeoutMs);
    instance.once('exit', onExit);
    instance.postMessage({ payload, requestId: randomUUID(), deadlineMs: Date.now() + timeoutMs });

    let outcome: { payload: string } | { failure: string };
    try {
      [outcome] = await once(instance, 'message', { signal: ended.signal });
      this.#idle.add(instance);
    } catch (error) {
      const cause: unknown = ended.signal.reason ?? error;
      await instance.terminate();
      throw cause;
    } finally {
      clearTimeout(timer);
      instance.off('exit', onExit);
    }
    if ('failure' in outcome) throw new Error(outcome.failure);
    if (Buffer.byteLength(outcome.payload) <= MAX_PAYLOAD_BYTES) return outcome.payload;
    throw new Error(`Its result is over ${MAX_PAYLOAD_BYTES} bytes.`);
  }

  #start(): Worker {
    const { bundle, environment, log } = this.#options;
    const instance = new Worker(new URL('instance.js', import.meta.url), {
      workerData: { bundle },
      env: Object.fromEntries(Object.entries(environment).filter(([, it]) => it !== undefined)),
      execArgv: [],
      stdout: true,
      stderr: true,
    });
    for (const input of [instance.stdout, instance.stderr])
      createInterface({ input }).on('line', log);
    instance.on('error', (error) => log(`An instance crashed. ${error.stack}`));
    instance.on('exit', () => {
      this.#instances.delete(instance);
      this.#idle.delete(instance);
    });
    this.#instances.add(instance);
    return instance;
  }
}
