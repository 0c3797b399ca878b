import { Command, CommanderError } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { checkArgumentEncoding } from './argument-encoding.js';
import { ABORT_FLAGS } from './flags/abort.js';
import { ARCHIVE_FLAGS } from './flags/archive.js';
import { COMMON_FLAGS } from './flags/common.js';
import { EXTRACT_FLAGS } from './flags/extract.js';
import { addFlags } from './flags/flag.js';
import { GET_FLAGS, VERIFY_FLAGS } from './flags/get.js';
import { ambiguityNotes } from './flags/object.js';
import { PUT_FLAGS } from './flags/put.js';
import { EXIT, reportFailure } from './output/failure.js';
import { Output } from './output/output.js';
import { UsageError } from './usage-error.js';

const PUT_EXAMPLES = `
Examples:
  partwise put backup.tar s3://bucket/backups/ --resume
  partwise put photos s3://bucket/photos/ --recursive --exclude '*.tmp'
  tar c photos | partwise put s3://bucket/photos.tar
  partwise put s3://bucket/db.sql.gz --gzip -- pg_dump db
  partwise put report.pdf partwise://reports/ --api https://files.example.com
  tail -F app.log | partwise put 's3://bucket/app-{time}.log' --roll-every 5m

A pipe cannot tell a producer that died from one that finished. After --, a command's
output is stored only if the command exits with status 0.`;

/** Words from other tools, for which Commander's nearest spelling would be a bad suggestion. */
const FROM_OTHER_TOOLS = new Map([
  ['upload', 'put'],
  ['cp', 'put'],
  ['download', 'get'],
  ['--endpoint', '--endpoint-url'],
  ['--cli-read-timeout', '--stall-timeout'],
]);

/** Runs a command line and returns its exit status. The SDK is loaded only once a command starts. */
export async function run(args: string[]): Promise<number> {
  const dashes = args.indexOf('--');
  const afterDashes = dashes < 0 ? undefined : args.slice(dashes + 1);
  let status: number = EXIT.done;

  const program = addFlags(new Command('partwise'), COMMON_FLAGS)
    .description(manifest.description)
    .version(manifest.version)
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: () => {} })
    .exitOverride()
    .hook('preAction', () => checkArgumentEncoding(args))
    .hook('preSubcommand', (_, command) => {
      if (afterDashes && !['put', 'extract'].includes(command.name())) {
        throw new UsageError('Only put takes -- COMMAND.');
      }
    });
  const output = new Output(program.opts());
  output.captureSdkWarnings();
  program.hook('preAction', (_, command) => {
    for (const note of ambiguityNotes(command.opts())) output.note(note);
  });

  addFlags(program.command('put'), PUT_FLAGS)
    .description(
      'store standard input, a file, a folder, a URL, an object or the output of a command',
    )
    .usage('[options] [FILE|URL|s3://…|-] s3://bucket/key [-- COMMAND…]')
    .argument('[operands...]')
    .addHelpText('after', PUT_EXAMPLES)
    .action(async (operands: string[], _, command: Command) => {
      const { put } = await import('./commands/put.js');
      status = await put({ operands, producer: afterDashes }, command.optsWithGlobals(), output);
    });

  addFlags(program.command('get'), GET_FLAGS)
    .description('download an object, or all under a prefix, and verify its checksum')
    .usage('[options] s3://bucket/key [FILE|DIR|-]')
    .argument('<s3://bucket/key>')
    .argument('[FILE|DIR|-]', 'by default, a file in this folder that is named after the key')
    .action(async (address: string, to: string | undefined, _, command: Command) => {
      const { get } = await import('./commands/get.js');
      status = await get(address, to, command.optsWithGlobals(), output);
    });

  addFlags(program.command('verify'), VERIFY_FLAGS)
    .description(
      'compare a file or a folder with what is stored, or an archive with its index and its sources',
    )
    .usage('[options] [FILE|DIR|s3://…|-] s3://bucket/key')
    .argument('[operands...]')
    .action(async (operands: string[], _, command: Command) => {
      const { verify } = await import('./commands/verify.js');
      status = await verify(operands, command.optsWithGlobals(), output);
    });

  program
    .command('uploads')
    .description('list unfinished uploads, with their age, parts and bytes')
    .argument('<s3://bucket[/prefix]>')
    .action(async (address: string) => {
      const { uploads } = await import('./commands/uploads.js');
      await uploads(address, program.opts(), output);
    });

  addFlags(program.command('abort'), ABORT_FLAGS)
    .description('discard the unfinished uploads of one key, or the old ones under a prefix')
    .argument('<s3://bucket/key>')
    .action(async (address: string, _, command: Command) => {
      const { abort } = await import('./commands/abort.js');
      status = await abort(address, command.optsWithGlobals(), output);
    });

  addFlags(program.command('archive'), ARCHIVE_FLAGS)
    .description('pack the objects under a prefix, or those of a manifest, into tar or zip')
    .usage('[options] s3://bucket/prefix s3://bucket/name.{tar,tar.gz,tar.zst,zip}')
    .argument('[operands...]')
    .action(async (operands: string[], _, command: Command) => {
      const { archive } = await import('./commands/archive.js');
      status = await archive(operands, command.optsWithGlobals(), output);
    });

  addFlags(program.command('extract'), EXTRACT_FLAGS)
    .description('list an archive, restore it, or write one member to standard output')
    .argument('<s3://bucket/archive>')
    .argument('[members...]', 'with --list or --to, members or folders; by default all')
    .action(async (address: string, members: string[], _, command: Command) => {
      const { extract } = await import('./commands/extract.js');
      await extract(
        address,
        [...members, ...(afterDashes ?? [])],
        command.optsWithGlobals(),
        output,
      );
    });

  try {
    await program.parseAsync(dashes < 0 ? args : args.slice(0, dashes), { from: 'user' });
  } catch (error) {
    status = reportThrown(error, output);
  }
  await output.flush();
  return output.writeError ? reportFailure(output.writeError, output) : status;
}

function reportThrown(error: unknown, output: Output): number {
  if (!(error instanceof CommanderError)) return reportFailure(error, output);
  // Commander throws after it has printed help or the version, as well as for a mistake.
  if (error.exitCode === 0) return EXIT.done;
  if (error.code === 'commander.help') return EXIT.usage;
  const reason = error.message.replace(/^error: /, '').replace(/\n(?=\(Did you mean)/, ' ');
  const [unknown, word = ''] = /^unknown \w+ '([\w-]+)[^']*'/.exec(reason) ?? [];
  const meant = FROM_OTHER_TOOLS.get(word);
  const mistake = meant ? `${unknown} (Did you mean ${meant}?)` : reason;
  return reportFailure(new UsageError(mistake), output);
}
