// `npm run smoke -- URL`: uses a deployment as one of its callers would, and says what works.
import { Command } from 'commander';
import { clientOptionsFor } from '../../lib/cli/deployment/connection.js';
import { watchInterrupts } from '../../lib/cli/interrupts.js';
import { EXIT } from '../../lib/cli/output/failure.js';
import { Output } from '../../lib/cli/output/output.js';
import { withoutSecrets } from '../../lib/cli/output/safe-text.js';
import { messageOf } from '../../lib/core/errors.js';
import { createClient } from '../../lib/s3/client.js';
import { isLoopbackOrigin } from '../loopback.js';
import { cleanUp } from './clean-up.js';
import { archive, importUrl } from './jobs.js';
import { list, readBack } from './reads.js';
import { type Check, NotChecked, SmokeRun } from './run.js';
import { resume, tus, upload } from './uploads.js';

const CHECKS = { upload, resume, tus, 'read back': readBack, list, import: importUrl, archive };
const CHECK_TIMEOUT_MINUTES = 5;
/** Enough for a cold start or a throttle. A deployment that needs more is not well. */
const RETRY = { attempts: 5 };

type Outcome = 'ok' | 'skipped' | 'FAILED';

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
const output = new Output({});
const outcomes = new Map<string, Outcome>();

function report(name: string, outcome: Outcome, detail: string): void {
  outcomes.set(name, outcome);
  output.answer({}, [`${outcome.padEnd(8)} ${name.padEnd(10)} ${withoutSecrets(detail)}`]);
}

async function runCheck(
  name: string,
  check: Check,
  run: SmokeRun,
  interrupt?: AbortSignal,
): Promise<void> {
  const timeout = AbortSignal.timeout(CHECK_TIMEOUT_MINUTES * 60_000);
  try {
    report(
      name,
      'ok',
      await check(run, AbortSignal.any(interrupt ? [timeout, interrupt] : [timeout])),
    );
  } catch (error) {
    const late = timeout.aborted ? `It took over ${CHECK_TIMEOUT_MINUTES} minutes. ` : '';
    const isSkipped = error instanceof NotChecked || interrupt?.aborted;
    report(name, isSkipped ? 'skipped' : 'FAILED', late + messageOf(error));
  }
}

async function smoke(run: SmokeRun): Promise<number> {
  const advice = [`Objects whose names start with ${run.prefix} may remain.`];
  const interrupt = watchInterrupts(output, { cleanupMessage: 'Cleaning up', advice });
  const caller = run.connection.token ? 'a token' : 'AWS credentials';
  output.answer({}, [`Testing ${run.api.endpoint} with ${caller}, under ${run.prefix}`, '']);

  for (const [name, check] of Object.entries(CHECKS)) {
    if (interrupt.aborted) break;
    if (check === upload || run.uploaded.size > 0) await runCheck(name, check, run, interrupt);
    else report(name, 'skipped', 'Nothing could be uploaded.');
  }
  await runCheck('clean up', cleanUp, run);
  if (interrupt.aborted) return EXIT.interrupted;

  const [failed, skipped] = (['FAILED', 'skipped'] as const).map((wanted) =>
    [...outcomes].flatMap(([name, outcome]) => (outcome === wanted ? name : [])).join(', '),
  );
  const verdict = failed ? `Failed: ${failed}.` : skipped ? 'Nothing failed.' : 'All is well.';
  output.answer({}, ['', skipped ? `${verdict} Skipped: ${skipped}.` : verdict]);
  return failed ? EXIT.failed : EXIT.done;
}

const command = new Command('npm run smoke --')
  .description(
    'Tests a deployment, as the caller with PARTWISE_TOKEN or else with your AWS credentials.',
  )
  .argument('<url>', "the deployment's address")
  .option('--import-url <url>', "a small file to import, in place of one of the test's own objects")
  .option('--profile <name>', 'a profile of the shared AWS config')
  .option('--region <name>', "the deployment's region, if the URL does not have it")
  .exitOverride((error) => process.exit(error.exitCode === 0 ? EXIT.done : EXIT.usage))
  .parse();
const { importUrl: source, ...aws } = command.opts<{
  importUrl?: string;
  profile?: string;
  region?: string;
}>();
const [url = ''] = command.args;

// `npm run dev` takes any name as a token.
if (isLoopbackOrigin(URL.parse(url)?.origin ?? '')) process.env.PARTWISE_TOKEN ??= 'smoke';
output.captureSdkWarnings();
try {
  const connection = await clientOptionsFor(url, await createClient(aws));
  process.exitCode = await smoke(new SmokeRun({ ...connection, retry: RETRY }, source));
} catch (error) {
  output.error({}, [messageOf(error)]);
  process.exitCode = EXIT.usage;
}
