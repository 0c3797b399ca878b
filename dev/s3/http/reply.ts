import { toXml, xmlDeclaration, type Elements } from './xml.js';

/** Headers by lower-case name. */
export type Headers = Record<string, string | undefined>;

/** An answer that has not been sent yet. */
export interface Reply {
  status: number;
  headers?: Headers;
  body?: string | AsyncIterable<Buffer | string>;
}

/** A 200 that carries an XML document. */
export function xmlReply(document: Elements, headers?: Headers): Reply {
  return {
    status: 200,
    headers: { 'content-type': 'application/xml', ...headers },
    body: xmlDeclaration + toXml(document),
  };
}

/** An error in the form that S3 sends it. */
export function errorReply(status: number, code: string, message: string): Reply {
  return { ...xmlReply({ Error: { Code: code, Message: message } }), status };
}
