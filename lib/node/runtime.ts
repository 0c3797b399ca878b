/** Bun imitates Node, and even states a version of V8, but does not have all that we use. */
export const IS_BUN = process.versions.bun !== undefined;

/** Whether a `net.Socket` can be made of a pipe's descriptor. Bun accepts one, and then never uses it. */
export const HAS_PIPE_SOCKETS = !IS_BUN;
