import { PartwiseError } from '../../core/errors.js';
import type { ForeignTar } from '../read/foreign.js';
import { foreignMember } from '../read/member.js';
import { plainName, type Selection } from '../read/selection.js';
import type { Unreadable } from '../read/volumes.js';
import type { Entry, Observer } from './entry.js';
import { MAX_SMALL_BYTES } from './runs.js';

/** What `nameOf` makes of a byte that is not UTF-8. */
const ESCAPED_BYTE = /%[89A-F][\dA-F]/;

/** The selected members of a tar without an index. Small ones are held, so that several can be at work. */
export async function* foreignEntries(
  tar: ForeignTar,
  selection: Selection,
  observer: Observer,
): AsyncGenerator<Entry | Unreadable> {
  observer.onTotal?.(tar.found.size);
  const rawNames = new Map<string, string>();

  for await (const entry of tar.entries(observer.onRead)) {
    if (!selection.take(entry.name)) continue;
    // `./a` and `a` are one member, of which the later version counts.
    const [name, rawName] = [plainName(entry.name), plainName(entry.rawName)];
    if (ESCAPED_BYTE.test(name) && !rawNames.has(name)) rawNames.set(name, rawName);
    if ((rawNames.get(name) ?? rawName) !== rawName) {
      const message = 'It collides with another member, once a name that is not UTF-8 is escaped.';
      yield { name, error: new PartwiseError('WRITE_FAILED', message) };
      continue;
    }

    const member = { ...foreignMember(entry), name };
    if (entry.type === 'hardlink') member.link = plainName(entry.link ?? '');
    if (entry.size > MAX_SMALL_BYTES) {
      yield { member, isInline: true, content: () => entry.content };
      continue;
    }
    const chunks: (Buffer | number)[] = [];
    for await (const chunk of entry.content) chunks.push(chunk);
    yield {
      member,
      async *content() {
        yield* chunks;
      },
    };
  }
}
