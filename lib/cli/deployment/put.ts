import { fileCheckpoint } from '../../checkpoint/file.js';
import { isProblem } from '../../client/failures.js';
import {
  type Client,
  type ClientUploadOptions,
  type ClientUploadResult,
  createClient,
} from '../../client/index.js';
import { PartwiseError } from '../../core/errors.js';
import { formatBytes } from '../../core/units.js';
import { isAddress } from '../../s3/address.js';
import { expectSize } from '../../sources/expect.js';
import { withIdleTimeout } from '../../sources/idle.js';
import { openSource } from '../../sources/open.js';
import { Source } from '../../sources/source.js';
import { checkCompression, Compression, suffixOf } from '../../upload/compression.js';
import { ENGINE_RULES } from '../../upload/engine-options.js';
import { checkFields } from '../../upload/rules.js';
import { checkpointPathOf } from '../checkpoint-path.js';
import { connect } from '../connection.js';
import { paramsOf } from '../flags/object.js';
import { PUT_FLAGS, type PutFlags } from '../flags/put.js';
import { HOW_TO_CONTINUE, isResuming } from '../output/advice.js';
import type { Output } from '../output/output.js';
import { defaultBudget } from '../put/budget.js';
import { emptyInputRefusal, unlessEmpty } from '../put/empty-input.js';
import { type PutArguments, readSourceFor } from '../put/operands.js';
import { withGuessedType } from '../put/options.js';
import { runPut } from '../put/run.js';
import { UsageError } from '../usage-error.js';
import { addressOf, nameIn } from './address.js';
import { clientOptionsFor } from './connection.js';
import { refuseEndpoint, refuseOtherFlags } from './flags.js';

/** The deployment decides the rest, such as encryption, and whether an object may be replaced. */
const ACCEPTED: (keyof typeof PUT_FLAGS)[] = [
  'api',
  'partSize',
  'size',
  'expectedSize',
  'concurrency',
  'maxMemory',
  'rateLimit',
  'idleTimeoutMs',
  'gzip',
  'zstd',
  'checksum',
  'contentType',
  'metadata',
  'resume',
  'checkpoint',
];

/** `partwise put [SOURCE] partwise://NAME`. Returns the exit status. */
export async function putToDeployment(
  args: PutArguments,
  flags: PutFlags,
  output: Output,
): Promise<number> {
  refuseOtherFlags(PUT_FLAGS, ACCEPTED, flags);
  if (flags.checksum && flags.checksum !== 'crc32') {
    throw new UsageError('--checksum can only be crc32 with partwise://.');
  }
  checkCompression(flags);
  if (!args.operands.some(isAddress)) refuseEndpoint(flags);
  const { source, key: name } = readSourceFor(nameIn(args.operands.at(-1)!), args, suffixOf(flags));

  const { client, ...policy } = await connect(flags, output);
  const api = createClient({ ...(await clientOptionsFor(flags.api, client)), ...policy });
  const described = await withGuessedType(flags, name, source);
  const input = source.create(client, output);
  const checkpoint = isResuming(flags)
    ? fileCheckpoint(flags.checkpoint ?? checkpointPathOf([api.endpoint, name]))
    : undefined;

  return runPut(
    {
      source,
      checkpoint,
      store(controls) {
        const store = (it: Source): Promise<ClientUploadResult> =>
          upload(api, it, { ...controls, name }, described);
        if (!source.isImplied) return store(input);
        return unlessEmpty(input, store, async () => {
          await checkHasNoContent(api, name, controls.signal ?? controls.stop);
          return store(new Source((context) => openSource('', context)));
        });
      },
      report(result) {
        const { size, resumedBytes } = result;
        const earlier =
          resumedBytes > 0 ? `, ${formatBytes(resumedBytes)} from an earlier run` : '';
        output.result({ name, ...result }, [
          `Stored ${addressOf(name)} (${formatBytes(size)}${earlier})`,
        ]);
      },
      adviceAfter: (error) => adviceAfter(error, flags),
      adviceAfterLeaving: checkpoint ? [HOW_TO_CONTINUE] : [],
    },
    output,
  );
}

function upload(
  api: Client,
  source: Source,
  controls: ClientUploadOptions,
  flags: PutFlags,
): Promise<ClientUploadResult> {
  const { partSize, concurrency, rateLimit, contentType, size, expectedSize, idleTimeoutMs } =
    flags;
  const metadata = paramsOf(flags).Metadata;
  const maxMemory = flags.maxMemory ?? defaultBudget();
  const options = {
    ...controls,
    partSize,
    concurrency,
    rateLimit,
    maxMemory,
    contentType,
    metadata,
  };
  const compression = new Compression(flags);
  if (!compression.isOn)
    return api.upload(source, { ...options, size, expectedSize, idleTimeoutMs });

  // The client does not compress, and these flags describe the bytes before compression.
  checkFields({ size, idleTimeoutMs }, ENGINE_RULES);
  const compressed = new Source(async (context) => {
    const input = await withIdleTimeout((it) => openSource(source, it), context, idleTimeoutMs);
    const exactSize = size ?? input.size;
    return compression.apply(exactSize === undefined ? input : expectSize(input, exactSize));
  });
  return api.upload(compressed, { ...options, expectedSize: expectedSize ?? size });
}

async function checkHasNoContent(api: Client, name: string, signal?: AbortSignal): Promise<void> {
  try {
    for await (const found of api.list({ prefix: name, signal })) {
      if (found.name === name && found.size > 0)
        throw emptyInputRefusal(addressOf(name), 'has content');
    }
  } catch (error) {
    if (!isProblem(error, 'not-allowed')) throw error;
    throw emptyInputRefusal(addressOf(name), 'may not be read to see whether it has content');
  }
}

/** `partwise abort` cannot reach a deployment's uploads, but the deployment removes them in time. */
function adviceAfter(error: unknown, flags: PutFlags): string[] {
  if (!(error instanceof PartwiseError) || !error.uploadId) return [];
  return isResuming(flags) && error.code !== 'CHECKPOINT_INVALID'
    ? [`The parts stored so far are kept until the upload expires. ${HOW_TO_CONTINUE}`]
    : ['The deployment discards the parts when the upload expires.'];
}
