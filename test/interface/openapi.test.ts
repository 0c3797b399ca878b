import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import * as z from 'zod/mini';
import { problems } from '../../lib/protocol/errors.js';
import { corsAllowedHeaders, corsExposedHeaders, routes } from '../../lib/protocol/routes.js';
import * as transfers from '../../lib/protocol/transfers.js';
import manifest from '../../package.json' with { type: 'json' };

/** Puts what each `$ref` names in its place, with any `properties` and `required` beside it added. */
function resolved(node, root = node) {
  if (typeof node !== 'object') return node;
  if (Array.isArray(node)) return node.map((it) => resolved(it, root));
  if (node.$ref) {
    const target = node.$ref
      .split('/')
      .slice(1)
      .reduce((it, name) => it[name], root);
    if (!target) throw new Error(`${node.$ref} leads nowhere.`);
    if (!node.properties) return resolved(target, root);
    const properties = { ...target.properties, ...node.properties };
    const required = [target, node].flatMap((it) => it.required ?? []);
    return resolved({ ...target, properties, required }, root);
  }
  return Object.fromEntries(Object.entries(node).map(([name, it]) => [name, resolved(it, root)]));
}

const api = resolved(parse(readFileSync('docs/service/openapi.yaml', 'utf8')));
const operations = Object.entries(api.paths).flatMap(([path, { parameters = [], ...methods }]) =>
  Object.entries(methods).map(([method, operation]) => ({
    ...operation,
    method: method.toUpperCase(),
    path,
    parameters: [...parameters, ...(operation.parameters ?? [])],
  })),
);
const namesIn = (place, { parameters }) =>
  parameters.filter((it) => it.in === place).map((it) => it.name);

test('it has exactly the routes of the route table, with the same need of an identity', () => {
  const described = operations.map(({ method, path, security = api.security }) =>
    [method, path, security.length === 0].join(' '),
  );
  // OpenAPI has no mark for a parameter that spans segments.
  const served = routes.map(({ method, path, anonymous = false }) =>
    [method, path.replace('+}', '}'), anonymous].join(' '),
  );
  expect(described.sort()).toEqual(served.sort());
  expect(api.info.version).toBe(manifest.version);
});

test.each(operations)('$method $path names its parameters, and headers that CORS lets by', (it) => {
  expect(namesIn('path', it)).toEqual(it.path.match(/(?<=\{)\w+/g) ?? []);
  for (const name of namesIn('header', it))
    expect(corsAllowedHeaders).toContain(name.toLowerCase());
  const replied = Object.values(it.responses).flatMap(({ headers = {} }) => Object.keys(headers));
  for (const name of replied) expect(corsExposedHeaders).toContain(name.toLowerCase());
});

/** The fields of a JSON schema at every depth, with whether each is required. */
function fieldsOf({ properties = {}, required = [], items }) {
  if (items) return fieldsOf(items);
  return Object.fromEntries(
    Object.entries(properties).map(([name, it]) => [name, [required.includes(name), fieldsOf(it)]]),
  );
}

test.each([
  ['/transfers', transfers.createTransferBody],
  ['/transfers/{id}/parts', transfers.signPartsBody],
  ['/transfers/{id}/complete', transfers.transferContentBody],
  ['/transfers/{id}/verify', transfers.transferContentBody],
])('the body of POST %s has the fields that the handler takes', (path, body) => {
  const { schema } = api.paths[path].post.requestBody.content['application/json'];
  expect(fieldsOf(schema)).toEqual(fieldsOf(z.toJSONSchema(body)));
});

test('it has every error code and status', () => {
  const { code, status } = api.components.schemas.Problem.properties;
  expect(new Set(code.enum)).toEqual(new Set(Object.keys(problems)));
  expect(new Set(status.enum)).toEqual(new Set(Object.values(problems).map(([it]) => it)));
});
