// The routes through which `partwise/client` uploads.
import { MiB } from '../../lib/core/units.js';
import {
  createTransferBody,
  signPartsBody,
  type StoredTransfer,
  transferContentBody,
} from '../../lib/protocol/transfers.js';
import type { ServiceContext } from '../../lib/service/context.js';
import { checkLive, findUpload } from '../../lib/service/uploads/lifecycle.js';
import type { Upload } from '../../lib/service/uploads/state.js';
import {
  beginTransfer,
  cancelTransfer,
  completeTransfer,
  signParts,
  transferStatus,
  verifyTransfer,
} from '../../lib/service/uploads/transfers.js';
import { json, type Reply } from './reply.js';
import { type Action, jsonBodyOf, type Request } from './request.js';

/** The list of 10,000 parts takes about 1 MiB. */
const MAX_CONTENT_BYTES = 2 * MiB;

const create: Action = async (context, { event, owner }) =>
  json(201, await beginTransfer(context, owner, jsonBodyOf(event, createTransferBody)));

const status: Action = async (context, request) =>
  json(200, await transferStatus(context, await liveTransferOf(context, request)));

const sign: Action = async (context, request) => {
  const { parts } = jsonBodyOf(request.event, signPartsBody);
  return json(200, await signParts(context, await liveTransferOf(context, request), parts));
};

const complete: Action = async (context, request) => {
  const content = jsonBodyOf(request.event, transferContentBody, MAX_CONTENT_BYTES);
  const upload = await liveTransferOf(context, request);
  await completeTransfer(context, upload, content);
  return stored(context, upload);
};

const verify: Action = async (context, request) => {
  const content = jsonBodyOf(request.event, transferContentBody, MAX_CONTENT_BYTES);
  const upload = await transferOf(context, request);
  await verifyTransfer(context, upload, content);
  return stored(context, upload);
};

const cancel: Action = async (context, request) =>
  json(200, await cancelTransfer(context, await transferOf(context, request)));

/** The routes of transfers. */
export const transferActions: Record<string, Action> = {
  'POST /transfers': create,
  'GET /transfers/{id}': status,
  'POST /transfers/{id}/parts': sign,
  'POST /transfers/{id}/complete': complete,
  'POST /transfers/{id}/verify': verify,
  'DELETE /transfers/{id}': cancel,
};

function transferOf(context: ServiceContext, { owner, id }: Request): Promise<Upload> {
  return findUpload(context, { owner, id, kind: 'transfer' });
}

async function liveTransferOf(context: ServiceContext, request: Request): Promise<Upload> {
  return checkLive(context, await transferOf(context, request));
}

function stored({ settings }: ServiceContext, { key }: Upload): Reply {
  return json(200, { bucket: settings.dataBucket, key } satisfies StoredTransfer);
}
