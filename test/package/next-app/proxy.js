// On the paths that a proxy matches, Next.js cuts a request's body at 10 MiB, and ends it normally.
export const config = { matcher: ['/proxied', '/api/pages'] };

export function proxy() {}
