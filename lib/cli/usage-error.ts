/** The command line is wrong, and nothing was sent. The command exits with status 2. */
export class UsageError extends Error {
  override readonly name = 'UsageError';
}
