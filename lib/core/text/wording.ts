// A message must name what its reader can change: an option in a program, but a flag in the command.

let reword = (term: string): string => term;

/**
 * Wrap in this whatever a message says in the library's terms: an option's name, or advice that only
 * a program can follow. Call it when the message is made, and never on a user's own text.
 */
export const worded = (term: string): string => reword(term);

/** Gives every later message other terms. It is for the command, which has the process to itself. */
export function setWording(wording: (term: string) => string): void {
  reword = wording;
}
