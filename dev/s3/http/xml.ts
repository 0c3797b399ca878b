import { createRequire } from 'node:module';
import { S3Error } from '../errors.js';

// The CommonJS build is one file, and loads much faster than the many modules of the other.
const { XMLParser, XMLValidator } = createRequire(import.meta.url)(
  'fast-xml-parser',
) as typeof import('fast-xml-parser');

/** Child elements by name. An array repeats its element, and `undefined` leaves it out. */
export interface Elements {
  [name: string]: string | number | boolean | undefined | Elements | Elements[];
}

export const xmlDeclaration = '<?xml version="1.0" encoding="UTF-8"?>\n';

const escape = (text: string): string =>
  text.replace(/[&<>"\p{Cc}]/gu, (it) => `&#${it.charCodeAt(0)};`);

/** Writes elements as XML, without a declaration. */
export function toXml(elements: Elements): string {
  return Object.entries(elements)
    .flatMap(([name, value]) =>
      [value ?? []]
        .flat()
        .map((it) => `<${name}>${typeof it === 'object' ? toXml(it) : escape(`${it}`)}</${name}>`),
    )
    .join('');
}

const parser = new XMLParser({
  parseTagValue: false,
  trimValues: false,
  htmlEntities: true,
  isArray: (name) => ['Part', 'Object', 'Tag'].includes(name),
});

/** Reads the children of a document's root element. All text stays a string. */
export function fromXml<T>(text: string, root: string): Partial<T> {
  const valid = XMLValidator.validate(text) === true;
  const children = valid ? (parser.parse(text) as Record<string, T>)[root] : undefined;
  if (!children) throw new S3Error('MalformedXML', `The body is not a valid <${root}> document.`);
  return children;
}
