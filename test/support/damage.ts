import fc from 'fast-check';

const edges = [undefined, null, '', -1, 0.5, 2 ** 53, [], {}, '\ud800', '../', '\r\n', '\0'];
const anything = fc.oneof(fc.constantFrom(...edges), fc.jsonValue({ maxDepth: 2 }));

/** The value with one field, at any depth, replaced or removed. */
function altered(value) {
  if (typeof value !== 'object' || value === null) return anything;
  const within = Object.keys(value).map((name) =>
    altered(value[name]).map((it) => Object.assign(structuredClone(value), { [name]: it })),
  );
  return fc.oneof(anything, ...within);
}

/** JSON that is nearly `sample`: one of its values is another, or a piece of its text is. */
export function damagedJson(sample: object): fc.Arbitrary<Buffer> {
  const bytes = Buffer.from(JSON.stringify(sample));
  return fc.oneof(
    altered(sample).map((it) => Buffer.from(JSON.stringify(it) ?? '')),
    fc
      .tuple(fc.nat(bytes.length), fc.nat(3), fc.uint8Array({ maxLength: 3 }))
      .map(([at, cut, added]) =>
        Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + cut)]),
      ),
  );
}
