// `npm run dev`: the whole deployment on loopback. It holds nothing in memory that a restart needs,
// so any signal may end it.
import { appendFileSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import { functions, sweepIntervalMinutes } from '../infra/functions.js';
import { allowedHostOf } from '../lib/service/jobs/options.js';
import { startDeployment } from './deployment.js';
import { banner } from './dev-banner.js';
import { claimDirectory } from './dev-directory.js';
import { DEFAULT_API_PORT, devBuckets, openDevStore, storePortFor } from './dev-store.js';
import { buildExamplePage } from './example-page.js';

interface Options {
  port: number;
  directory?: string;
  allowReplace?: boolean;
  beforeUpload?: string;
  allowHost?: string[];
  workerSeconds?: number;
  rateLimit?: number;
  json?: boolean;
}

function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('A port is a number from 0 to 65535.');
}

function addHost(text: string, earlier: string[] = []): string[] {
  try {
    return [...earlier, allowedHostOf(text)];
  } catch (error) {
    throw new InvalidArgumentError((error as Error).message);
  }
}

function parseSeconds(text: string): number {
  const most = functions.archive.timeoutSeconds;
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= most) return Number(text);
  throw new InvalidArgumentError(`A function runs for 1 to ${most} seconds.`);
}

function parseRate(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError('A rate is a whole number of requests a second, 1 or more.');
}

async function run({ port, json, allowReplace, ...options }: Options): Promise<void> {
  const directory = await claimDirectory(options.directory);
  const logFile = join(directory, 'functions.log');
  writeFileSync(logFile, '');

  const [store, pages] = await Promise.all([
    openDevStore(directory, storePortFor(port)),
    buildExamplePage(),
  ]);
  const { api, sweep, throttle } = await startDeployment({
    directory,
    port,
    pages,
    settings: { ...devBuckets, allowReplace, allowRead: true, allowDelete: true },
    jobs: { allowedHosts: options.allowHost, workerSeconds: options.workerSeconds },
    beforeUpload: options.beforeUpload,
    storeEnvironment: store.environment,
    log: (line) => appendFileSync(logFile, `${line}\n`),
  });
  const { rateLimit } = options;
  if (rateLimit) throttle({ rateLimit, burstLimit: 2 * rateLimit });

  const sweepNow = (): void =>
    void sweep().catch(() => console.error(`A sweep failed. See ${logFile}.`));
  sweepNow();
  setInterval(sweepNow, sweepIntervalMinutes * 60_000);

  const ready = { api, s3: store.url, bucket: devBuckets.dataBucket };
  console.log(json ? JSON.stringify(ready) : banner(api, store, relative('.', logFile)));
}

const options = new Command('npm run dev --')
  .description('Runs the API, the jobs, the sweeper and an S3 on loopback.')
  .option('--port <number>', "the API's port; 0 takes any free one", parsePort, DEFAULT_API_PORT)
  .option('--directory <path>', 'where objects and the log are kept (default: .partwise/dev)')
  .option('--allow-replace', 'let an upload replace an object that exists')
  .option('--before-upload <file>', "ask this module's handler before each upload")
  .option('--allow-host <host>', 'let imports reach HOST or HOST:PORT; may be repeated', addHost)
  .option('--worker-seconds <number>', "cut a job's invocations short of 900 s", parseSeconds)
  .option('--rate-limit <number>', 'answer 429 beyond so many requests a second', parseRate)
  .option('--json', 'print one line { api, s3, bucket } when ready')
  .exitOverride((error) => process.exit(error.exitCode === 0 ? 0 : 2))
  .parse()
  .opts<Options>();

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(0));

await run(options).catch((error: NodeJS.ErrnoException) => {
  const taken = `Port ${options.port} is in use. Choose another: npm run dev -- --port 0`;
  console.error(error.code === 'EADDRINUSE' ? taken : `Cannot start. ${error.message}`);
  process.exit(1);
});
