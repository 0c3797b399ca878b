/** More than any header takes. What is read of a file that may prove to be something else. */
export const HEAD_BYTES = 16 * 1024;

/** A place for one header and the lines after it. Calls never overlap, but other runs may share it. */
export interface Storage {
  /** For messages. */
  readonly name: string;
  /**
   * The text from the header on, cut short anywhere after `HEAD_BYTES`. Empty if there is none.
   * A read for `removal` is, like `remove`, made even after a cancel.
   */
  readHead(purpose?: 'removal'): Promise<string>;
  /** The lines after the header, in any order. */
  readLines(): Promise<string[]>;
  /** Fails if nothing could be written here. Changes nothing that is saved. */
  checkWritable(): Promise<void>;
  /** Starts again with this header. A crash leaves the old header or the new one. */
  reset(header: string): Promise<void>;
  /** Resolves once the lines are durable. Never makes a header where there is none. */
  append(lines: string[]): Promise<void>;
  remove(): Promise<void>;
}
