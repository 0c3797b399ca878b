import { get, sessionFor } from '../../download/http.js';
import type { Remote } from '../../download/remote.js';
import { otherBytes, type SignedObject } from '../objects/signed-object.js';

/** An object of a deployment, for the parallel reader. `address` must tell it from every other object. */
export function signedRemote(
  object: SignedObject,
  names: Pick<Remote, 'name' | 'address'>,
): Remote {
  const { url, etag, size, crc32 } = object.facts;
  const session = sessionFor(new URL(url), {});
  const storedChecksums = crc32 ? [{ algorithm: 'crc32', value: crc32 } as const] : [];
  return {
    ...names,
    takesManyRanges: true,
    // A fixed token may expire during a long download, and then no URL can be renewed.
    mayExpire: true,
    request: (wanted, attempt) =>
      object.get(wanted, attempt, async (signed, headers) => {
        const reply = await get(new URL(signed), headers, session, attempt);
        if (reply.etag === etag && reply.size === size) return { ...reply, storedChecksums };
        reply.body.destroy();
        throw otherBytes();
      }),
  };
}
