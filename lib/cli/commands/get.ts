import { posix } from 'node:path';
import { objectRemote } from '../../download/object.js';
import { checkGetOptions } from '../../get/options.js';
import { looksRemote, readAddress } from '../address.js';
import { connect } from '../connection.js';
import { isDeploymentAddress, nameIn } from '../deployment/address.js';
import { refuseApi } from '../deployment/flags.js';
import type { GetFlags } from '../flags/get.js';
import { getFolder } from '../get/folder.js';
import { getRemote } from '../get/remote.js';
import type { Output } from '../output/output.js';
import { keepHeapLevel } from '../heap.js';
import { UsageError } from '../usage-error.js';

/** `partwise get`: downloads one object, or all under a prefix. Returns the exit status. */
export async function get(
  address: string,
  to: string | undefined,
  flags: GetFlags,
  output: Output,
): Promise<number> {
  keepHeapLevel();
  if (to === '') throw new UsageError('The name of the target is empty.');
  if (looksRemote(to ?? '')) {
    throw new UsageError('get writes to this machine. To copy an object to another, use put.');
  }
  if (isDeploymentAddress(address)) {
    const { getFromDeployment } = await import('../deployment/get.js');
    return getFromDeployment(nameIn(address), to, flags, output);
  }
  refuseApi(flags);
  if (flags.recursive) return getFolder(readAddress(address), to, flags, output);
  if (flags.exclude) throw new UsageError('--exclude needs --recursive.');

  const { bucket, key } = readAddress(address);
  if (key === '' || key.endsWith('/')) {
    throw new UsageError('Name an object, or add --recursive to get all under a prefix.');
  }
  const { client, ...policy } = await connect(flags, output, { forDownloads: true });
  const object = { client, bucket, key, versionId: flags.versionId };
  checkGetOptions({ ...object, maxMemory: flags.maxMemory }, 'get', {});
  const remote = objectRemote(object, 'download');
  return getRemote({ remote, fileName: posix.basename(key), policy }, to, flags, output);
}
