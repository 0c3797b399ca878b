import { routes, type Route } from '../../../lambdas/ingest/routes.js';

/** A route, and the decoded values of its `{names}`. */
export interface Match {
  route: Route;
  parameters: Record<string, string>;
}

const patterns = routes.map((route) => {
  const source = route.path
    .replace(/\{(\w+)\+\}/, '(?<$1>.+)')
    .replace(/\{(\w+)\}/g, '(?<$1>[^/]+)');
  return { route, pattern: new RegExp(`^${source}$`) };
});

/** The route for a request, if there is one. Throws a URIError for a path that is badly escaped. */
export function findRoute(method: string | undefined, rawPath: string): Match | undefined {
  for (const { route, pattern } of patterns) {
    const found = route.method === method && pattern.exec(rawPath);
    if (!found) continue;
    const decoded = Object.entries(found.groups ?? {}).map(([name, value]) => [
      name,
      decodeURIComponent(value),
    ]);
    return { route, parameters: Object.fromEntries(decoded) };
  }
  return undefined;
}
