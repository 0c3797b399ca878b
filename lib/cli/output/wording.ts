import { ARCHIVE_FLAGS } from '../flags/archive.js';
import { COMMON_FLAGS } from '../flags/common.js';
import { EXTRACT_FLAGS } from '../flags/extract.js';
import { GET_FLAGS } from '../flags/get.js';
import { PUT_FLAGS } from '../flags/put.js';

/** By the name of the option that each sets, in lower case. */
const FLAGS = new Map(
  Object.entries({
    ...COMMON_FLAGS,
    ...PUT_FLAGS,
    ...GET_FLAGS,
    ...ARCHIVE_FLAGS,
    ...EXTRACT_FLAGS,
  }).map(([name, { long }]) => [name.toLowerCase(), long]),
);

/** The library's terms that are not simply the name of a flag's row. */
export const TERMS = new Map([
  ['bucket', 'The bucket'],
  ['key', 'The key'],
  ['name', 'The name'],
  ['member', 'MEMBER'],
  ['members', 'MEMBER…'],
  ['source.bucket', "The source's bucket"],
  ['source.keys', '--manifest-keys'],
  ['params.Tagging', '--tag'],
  ['uploadFolder', 'put --recursive'],
  [', or a budget from createMemoryBudget()', ''],
  ['Renew the credentials, or give the client a provider that can.', 'Renew the credentials.'],
  ["Give the client the bucket's region.", "Give the bucket's region in --region."],
  ['give the client that one', 'give that one in --region'],
  [
    'Check the endpoint. To trust a private certificate authority, set NODE_EXTRA_CA_CERTS.',
    'Check the endpoint. To trust a private certificate authority, give --ca-bundle.',
  ],
  ['Use a client without forcePathStyle.', 'Leave out --endpoint-url.'],
]);

/** What the command says in place of a term that the library has marked with `worded`. */
export function inCommandTerms(term: string): string {
  const [, option = '', field] = /^(?:params\.)?(\w+)(?:\.(\w+))?$/.exec(term) ?? [];
  const flag = FLAGS.get(option.toLowerCase());
  return TERMS.get(term) ?? (flag && field ? `The ${field} of ${flag}` : flag) ?? term;
}
