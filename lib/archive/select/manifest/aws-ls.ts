// The lines that `aws s3 ls` prints: a time, a size in ten columns or more, a space and the key as it is.

const OBJECT =
  /^\s*\d{4}-\d\d-\d\d \d\d:\d\d:\d\d (?:(?=[ \d]{10} |\d{10}) *\d+| *[\d.]+ (?:Bytes?|[KMGTPE]iB)| *\d+) (.*)$/s;

/** The key on an object's line. Only the size's width tells `5 Bytes x` from 5 bytes named `Bytes x`. */
export const keyOnLine = (text: string): string | undefined => OBJECT.exec(text)?.[1];

/** Without `--recursive`, it prints folders in place of their objects. */
export const isFolderLine = (text: string): boolean => /^[\s"]{10,}PRE .*\//.test(text);

/** One of the two lines that `--summarize` adds. */
export const isTotalLine = (text: string): boolean => /^[\s"]*Total (Objects|Size): \d/.test(text);
