import { isObject, isText } from '../../core/guards.js';
import { checkRetryPolicy, ENGINE_RULES, type EngineOptions } from '../../upload/engine-options.js';
import { checkFields, checkValue, NAME, OBJECT, type Rule, TEXT } from '../../upload/rules.js';

export interface ClientUploadOptions extends EngineOptions {
  /** The object's name under the caller's prefix. It may have folders. */
  name: string;
  /** By default a Blob's own type, or else `application/octet-stream`. */
  contentType?: string | undefined;
  /** Stored as the object's user metadata. */
  metadata?: Record<string, string> | undefined;
}

const RULES: Record<keyof ClientUploadOptions, Rule> = {
  name: NAME,
  contentType: TEXT,
  metadata: {
    expected: 'an object whose values are strings',
    accepts: (it) => isObject(it) && Object.values(it).every(isText),
  },
  ...ENGINE_RULES,
};

/** Throws `INVALID_OPTION` for any mistake in the options. */
export function checkUploadOptions(options: ClientUploadOptions): void {
  checkValue('options', options, OBJECT);
  checkFields(options, RULES);
  checkValue('name', options.name, NAME);
  checkRetryPolicy(options);
}
