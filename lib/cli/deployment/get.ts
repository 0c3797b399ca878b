import { posix } from 'node:path';
import { sendWithNode } from '../../client/node/http.js';
import { signedRemote } from '../../client/node/remote.js';
import { SignedObject } from '../../client/objects/signed-object.js';
import { Transport } from '../../client/transport.js';
import { ENGINE_RULES } from '../../upload/engine-options.js';
import { checkFields } from '../../upload/rules.js';
import { connect } from '../connection.js';
import { GET_FLAGS, type GetFlags } from '../flags/get.js';
import { getRemote } from '../get/remote.js';
import type { Output } from '../output/output.js';
import { UsageError } from '../usage-error.js';
import { addressOf } from './address.js';
import { clientOptionsFor } from './connection.js';
import { refuseEndpoint, refuseOtherFlags } from './flags.js';

/** `partwise get partwise://NAME [FILE|-]`. Returns the exit status. */
export async function getFromDeployment(
  name: string,
  to: string | undefined,
  flags: GetFlags,
  output: Output,
): Promise<number> {
  refuseOtherFlags(GET_FLAGS, ['api', 'resume', 'maxMemory', 'skipChecksum'], flags);
  refuseEndpoint(flags);
  checkFields({ maxMemory: flags.maxMemory }, ENGINE_RULES);
  if (name === '') throw new UsageError("An object's name must follow partwise://.");

  const { client, ...policy } = await connect(flags, output);
  const options = await clientOptionsFor(flags.api, client);
  const transport = new Transport({ ...options, ...policy }, sendWithNode);
  const object = await SignedObject.open(transport, name);
  const remote = signedRemote(object, {
    name: addressOf(name),
    address: `${transport.endpoint} ${name}`,
  });
  return getRemote({ remote, fileName: posix.basename(name), policy }, to, flags, output);
}
