import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { badEndings } from '../../infra/job-machines.js';
import type { LocalFunction } from '../lambda/function.js';

type Interpreter = typeof import('aws-local-stepfunctions');
type Definition = ConstructorParameters<Interpreter['StateMachine']>[0];
type Ending = (typeof badEndings)[number];

// The interpreter uses this, which Node 20 lacks.
(Promise as { withResolvers?: () => object }).withResolvers ??= () => {
  const settlers = {};
  const promise = new Promise((resolve, reject) => Object.assign(settlers, { resolve, reject }));
  return { promise, ...settlers };
};

export interface LocalMachineOptions {
  definition: object;
  /** Serves every Task. */
  worker: LocalFunction;
  /** Holds the input of each running execution. */
  directory: string;
  log(line: string): void;
}

/** A state machine on an interpreter, with the rule that tells its worker of a bad ending. */
export class LocalMachine {
  readonly #options: LocalMachineOptions;
  readonly #running = new Map<string, AbortController>();
  #closed = false;

  /** Executions that an earlier process left begin again, and their workers go on where they were. */
  constructor(options: LocalMachineOptions) {
    this.#options = options;
    mkdirSync(options.directory, { recursive: true });
    for (const file of readdirSync(options.directory).filter((it) => it.endsWith('.json'))) {
      const input = readFileSync(join(options.directory, file), 'utf8');
      this.start(file.slice(0, -'.json'.length), input);
    }
  }

  /** As StartExecution. */
  start(name: string, input: string): void {
    if (this.#running.has(name)) return;
    const file = join(this.#options.directory, `${name}.json`);
    writeFileSync(`${file}~`, input);
    renameSync(`${file}~`, file);
    const stopping = new AbortController();
    this.#running.set(name, stopping);

    void this.#execute(name, input, stopping.signal)
      .catch((error: Error) => this.#options.log(`Execution ${name} broke. ${error.message}`))
      .finally(() => {
        this.#running.delete(name);
        if (!this.#closed) rmSync(file, { force: true });
      });
  }

  /** As StopExecution: no Catch runs, and an invocation that is running goes on. */
  stop(name: string): void {
    this.#running.get(name)?.abort();
  }

  close(): void {
    this.#closed = true;
    for (const stopping of this.#running.values()) stopping.abort();
  }

  async #execute(name: string, input: string, signal: AbortSignal): Promise<void> {
    const { definition, worker } = this.#options;
    // Loaded late, since it is slow to load and most runs start no job.
    const interpreter = await import('aws-local-stepfunctions');
    const invoke = (event: unknown): Promise<never> =>
      (signal.aborted ? Promise.reject(signal.reason) : worker.invoke(event)) as Promise<never>;
    const execution = new interpreter.StateMachine(definition as Definition).run(
      JSON.parse(input),
      {
        context: { Execution: { Name: name } },
        // A Task without a handler would be sent to AWS, so every name has one.
        overrides: { taskResourceLocalHandlers: new Proxy({}, { get: () => invoke }) },
      },
    );
    if (signal.aborted) execution.abort();
    signal.addEventListener('abort', execution.abort);

    try {
      await execution.result;
    } catch (error) {
      const isLate = error instanceof interpreter.ExecutionTimeoutError;
      const status: Ending = signal.aborted ? 'ABORTED' : isLate ? 'TIMED_OUT' : 'FAILED';
      if (!this.#closed) await worker.invoke({ id: name, status });
    }
  }
}
