import { routes, type Route } from '../../lib/protocol/routes.js';

/** A route, and the values of its `{names}`. */
export interface Match {
  route: Route;
  parameters: Record<string, string>;
}

const patterns = routes.map((route) => {
  const source = route.path
    .replace(/\{(\w+)\+\}/, '(?<$1>.+)')
    .replace(/\{(\w+)\}/g, '(?<$1>[^/]+)');
  return { route, pattern: new RegExp(`^${source}$`, 's') };
});

/**
 * The path as an HTTP API hands it on: decoded, cut at a `?` that this brings out, and decoded
 * again. Throws a URIError for a path that is badly escaped at either step.
 */
export function decodePath(sent: string): string {
  return decodeURIComponent(decodeURIComponent(sent).replace(/\?.*/s, ''));
}

/** The route for a decoded path, if there is one. */
export function findRoute(method: string | undefined, path: string): Match | undefined {
  for (const { route, pattern } of patterns) {
    const found = route.method === method && pattern.exec(path);
    if (found) return { route, parameters: { ...found.groups } };
  }
  return undefined;
}
