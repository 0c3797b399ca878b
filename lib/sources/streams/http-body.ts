import { IncomingMessage } from 'node:http';

// Node throws away the unread body of an HTTP message, and then ends the stream as if it were whole.
// A server does so when it answers a request that nobody has begun to read, and a client when its
// request is destroyed.

/** Tells Node that a request's body is wanted, though nothing is read yet. Other streams are left alone. */
export function claimBody(stream: unknown): void {
  if (stream instanceof IncomingMessage) stream.read(0);
}

/** Calls back at the end of an HTTP message whose body Node has thrown away. */
export function onDiscardedBody(stream: unknown, callback: (error: Error) => void): void {
  if (!(stream instanceof IncomingMessage)) return;
  function check(): void {
    // Node has no public API for this.
    if (!(stream as { _dumped?: boolean })._dumped) return;
    callback(
      new Error(
        'Node discarded the HTTP body, because its request was answered or destroyed first',
      ),
    );
  }
  if (stream.readableEnded) check();
  else stream.prependOnceListener('end', check);
}
