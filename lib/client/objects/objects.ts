import { objectPath } from '../../protocol/object-path.js';
import type { ListReply } from '../../protocol/objects.js';
import type { ListedObject } from '../../protocol/replies.js';
import { checkValue } from '../../upload/rules.js';
import type { Transport } from '../transport.js';
import { type Cancellable, checkCallOptions, NAME, UNICODE } from './calls.js';

export interface ListOptions extends Cancellable {
  /** Only the names that start with this. */
  prefix?: string | undefined;
}

/** Asks for each page only when the one before is used up. */
export async function* list(
  transport: Transport,
  options: ListOptions = {},
): AsyncGenerator<ListedObject, void> {
  checkCallOptions(options, { prefix: UNICODE });
  const { prefix, signal } = options;
  let after: string | undefined;
  do {
    const query = { prefix: prefix || undefined, after };
    const page = await transport.call<ListReply>(
      { method: 'GET', path: '/objects', query, expects: ['objects'] },
      { signal },
    );
    yield* page.objects;
    after = page.next;
  } while (after);
}

export async function deleteObject(
  transport: Transport,
  name: string,
  options: Cancellable = {},
): Promise<void> {
  checkValue('name', name, NAME);
  checkCallOptions(options);
  await transport.call({ method: 'DELETE', path: objectPath(name) }, options);
}
