import { basename } from 'node:path';
import { verifyArchive } from '../../archive/verify/verify.js';
import { formatBytes } from '../../core/units.js';
import { verify as compare, type VerifyResult } from '../../get/verify.js';
import { verifyFolder } from '../../get/verify-folder.js';
import { isFolder } from '../../node/is-folder.js';
import { formatAddress, isAddress } from '../../s3/address.js';
import { fromFile } from '../../sources/files/file.js';
import { fromStdin } from '../../sources/files/pipe.js';
import { fromObject } from '../../sources/remote/object.js';
import { RULES } from '../../upload/options.js';
import { checkFields } from '../../upload/rules.js';
import { readAddress } from '../address.js';
import { connect } from '../connection.js';
import type { VerifyFlags } from '../flags/get.js';
import { formatCount } from '../flags/quantities.js';
import { EXIT } from '../output/failure.js';
import { countedNotes, withMemberNotes } from '../output/member-notes.js';
import type { Output } from '../output/output.js';
import { withDownloadProgress } from '../output/progress.js';
import { UsageError } from '../usage-error.js';

const BYTES_MAY_DIFFER = 'Their bytes may differ. To compare them, run again without --quick.';

/** `partwise verify`. Returns the exit status. Ctrl-C leaves nothing to clean up. */
export async function verify(
  operands: string[],
  flags: VerifyFlags,
  output: Output,
): Promise<number> {
  const [source = '', address = ''] = operands;
  if (flags.recursive) {
    await verifyFiles(operands, flags, output);
    return EXIT.done;
  }
  if (flags.exclude) throw new UsageError('--exclude needs --recursive.');
  if (operands.length === 1 && isAddress(source)) {
    await verifyWholeArchive(source, flags, output);
    return EXIT.done;
  }
  if (operands.length !== 2 || source === '' || !isAddress(address)) {
    throw new UsageError(
      'Name an archive, or a file and then its object, as in: partwise verify FILE s3://bucket/key',
    );
  }
  await verifyObject(source, address, flags, output);
  return EXIT.done;
}

async function verifyWholeArchive(
  address: string,
  flags: VerifyFlags,
  output: Output,
): Promise<void> {
  if (flags.versionId || flags.maxMemory) {
    throw new UsageError('--version-id and --max-memory are for a file and its object.');
  }
  const archive = { ...readAddress(address), ...(await connect(flags, output)) };
  const result = await withMemberNotes(output, flags, (callbacks) =>
    verifyArchive({ ...archive, ...callbacks, quick: flags.quick }),
  );
  const { members, size, compared } = result;
  const facts = `${formatCount(members, 'member')}, ${formatBytes(size)}, ${compared} compared with the source`;
  const notes = countedNotes(result.notes);
  const lines = [`Verified ${address} (${facts})`, ...notes];
  // What was not checked is said even under --quiet, since somebody may be about to delete the sources.
  if (notes.length > 0) output.answer(result, lines);
  else output.result(result, lines);
}

async function verifyFiles(operands: string[], flags: VerifyFlags, output: Output): Promise<void> {
  const [root = '', address = ''] = operands;
  if (operands.length !== 2 || /^-?$/.test(root) || isAddress(root) || !isAddress(address)) {
    throw new UsageError('--recursive takes a local folder and then s3://bucket/prefix/.');
  }
  const { quick, exclude, maxMemory } = flags;
  checkFields({ maxMemory }, RULES);
  const { bucket, key: prefix } = readAddress(address);
  const connection = await connect(flags, output, { forDownloads: true });
  const result = await withDownloadProgress(output, (onProgress) =>
    verifyFolder(root, { ...connection, bucket, prefix, quick, exclude, maxMemory, onProgress }),
  );
  const files = `${formatCount(result.files, 'file')} of ${root}`;
  if (result.sizeOnly > 0) {
    return output.answer(result, [
      `Only the sizes were compared for ${result.sizeOnly} of the ${files}: their objects have no checksum that can be used.`,
      BYTES_MAY_DIFFER,
    ]);
  }
  const how = quick ? 'by checksum' : 'every byte compared';
  output.result(result, [
    `Found ${files} the same in ${address} (${formatBytes(result.size)}, ${how})`,
  ]);
}

/** An address that ends in `/` gets the source's name, as it does in `put`. */
async function verifyObject(
  source: string,
  address: string,
  flags: VerifyFlags,
  output: Output,
): Promise<void> {
  if (source !== '-' && (await isFolder(source))) {
    throw new UsageError(`${source} is a folder. Add --recursive to compare its files.`);
  }
  const object = readAddress(address);
  if (object.key === '' || object.key.endsWith('/')) {
    if (source === '-')
      throw new UsageError('Standard input has no name, so the object needs a whole key.');
    object.key += basename(source);
  }
  const { quick, versionId, maxMemory } = flags;
  const connection = await connect(flags, output, { forDownloads: true });
  const input = isAddress(source)
    ? fromObject({ client: connection.client, ...readAddress(source) })
    : source === '-'
      ? fromStdin()
      : fromFile(source);
  const result = await withDownloadProgress(output, (onProgress) =>
    compare(input, { ...connection, ...object, quick, versionId, maxMemory, onProgress }),
  );
  report(
    result,
    `${source === '-' ? 'Standard input' : source} and ${formatAddress(object)}`,
    output,
  );
}

function report(result: VerifyResult, both: string, output: Output): void {
  const size = formatBytes(result.size);
  if (result.compared === 'size') {
    // Even under --quiet, since somebody may be about to delete the file.
    return output.answer(result, [
      `Only the sizes were compared: ${both} both have ${size}, but the object has no checksum that can be used.`,
      BYTES_MAY_DIFFER,
    ]);
  }
  const how =
    result.compared === 'bytes' ? 'every byte compared' : `by ${result.checked.toUpperCase()}`;
  output.result(result, [`${both} are the same (${size}, ${how})`]);
}
