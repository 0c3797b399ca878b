import { AbortScope } from '../../core/abort-scope.js';
import { PartwiseError, sourceFailed } from '../../core/errors.js';
import type { Input } from '../../engine/input.js';
import { BLOCK_SIZE } from '../../engine/parts/budget.js';
import { Source } from '../../sources/source.js';
import { Feed } from '../feed.js';

/**
 * Runs the uploads side by side, and gives each a copy of the source, which is opened when the first
 * of them asks. The others do not wait for an upload that has ended.
 */
export async function tee<T>(
  openSource: (signal: AbortSignal) => Promise<Input>,
  uploads: ((copy: Source) => Promise<T>)[],
): Promise<PromiseSettledResult<T>[]> {
  const feeds = uploads.map(() => new Feed());
  const closed = new AbortController();
  let opening: Promise<Input | undefined> | undefined;

  async function open(): Promise<Input | undefined> {
    const input = await openSource(closed.signal).catch(failAll);
    if (!input) return undefined;
    for (const feed of feeds) feed.input.size = input.size;
    copy(input, feeds).catch(failAll);
    return input;
  }

  /** Each upload gets its own error object, because it sets its own `uploadId` on it. */
  function failAll(error: unknown): undefined {
    const { code, message, cause } = sourceFailed(error);
    for (const feed of feeds) feed.input.fail(new PartwiseError(code, message, { cause }));
  }

  const outcomes = await Promise.allSettled(
    feeds.map(({ input }, index) => {
      const branch = new Source(({ signal }) =>
        new AbortScope({ fault: signal }).race((opening ??= open()).then(() => input)),
      );
      return uploads[index]!(branch).finally(() => input.close());
    }),
  );
  closed.abort(new PartwiseError('ABORTED', 'No target is left.'));
  await (await opening)?.close();
  return outcomes;
}

async function copy(input: Input, feeds: Feed[]): Promise<void> {
  const buffer = Buffer.allocUnsafeSlow(BLOCK_SIZE);
  while (feeds.some((feed) => !feed.input.hasFailed) && (await input.more())) {
    const bytes = buffer.subarray(0, await input.readInto(buffer));
    await Promise.all(feeds.map((feed) => feed.write(bytes)));
  }
  for (const feed of feeds) feed.input.end();
}
