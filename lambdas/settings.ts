/**
 * What a deployment tells its functions. Every function gets the same environment.
 *
 * Memory: the ingest function holds a batch of parts (68 MiB at most), its cache of pieces and
 * the request; give it 1,024 MB or more, and 29 s. The sweeper holds every upload's id, 100 bytes each.
 * It stops by itself before its time is up, so give it minutes.
 */

import { GiB } from '../lib/core/units.js';
import type { Settings } from '../lib/service/context.js';
import { type Environment, integerSetting, invalidSetting } from './environment.js';

export { keyPrefixes } from '../lib/service/keys.js';
export type { Settings };

const DAY_SECONDS = 86_400;

/** The settings that have a default. */
export const defaultSettings = {
  allowReplace: false,
  allowRead: false,
  allowDelete: false,
  maxTusBytes: 500 * GiB,
  maxDirectBytes: 5120 * GiB,
  uploadLifeSeconds: 7 * DAY_SECONDS,
} satisfies Partial<Settings>;

/** The variable that holds each setting. */
export const variables = {
  dataBucket: 'PARTWISE_DATA_BUCKET',
  workBucket: 'PARTWISE_WORK_BUCKET',
  allowReplace: 'PARTWISE_ALLOW_REPLACE',
  allowRead: 'PARTWISE_ALLOW_READ',
  allowDelete: 'PARTWISE_ALLOW_DELETE',
  maxTusBytes: 'PARTWISE_MAX_TUS_BYTES',
  maxDirectBytes: 'PARTWISE_MAX_DIRECT_BYTES',
  uploadLifeSeconds: 'PARTWISE_UPLOAD_LIFE_SECONDS',
  publicUrl: 'PARTWISE_PUBLIC_URL',
} as const satisfies Record<keyof Settings, string>;

/** The variable that holds the ARN of the operator's `beforeUpload` function, if there is one. */
export const BEFORE_UPLOAD_VARIABLE = 'PARTWISE_BEFORE_UPLOAD';

/** Leaves an API request most of its 29 s for completing the upload. */
export const BEFORE_UPLOAD_TIMEOUT_SECONDS = 10;

const ceilings = {
  maxTusBytes: defaultSettings.maxTusBytes,
  maxDirectBytes: defaultSettings.maxDirectBytes,
  uploadLifeSeconds: 365 * DAY_SECONDS,
};

/** What `isPublicUrl` asks for, in words. */
export const PUBLIC_URL_FORM =
  'an http or https address with no user, query or fragment, such as https://files.example.com/v1';

/** Whether the API's routes can be appended to this address. */
export function isPublicUrl(text: string): boolean {
  return /^https?:\/\/[^\s/?#@]+(\/[^\s?#]*)?$/.test(text) && URL.canParse(text);
}

/** The environment that gives a function these settings. Throws if one is out of range. */
export function toEnvironment(
  settings: Pick<Settings, 'dataBucket' | 'workBucket'> & Partial<Settings>,
): Record<string, string> {
  const fallback: Partial<Settings> = defaultSettings;
  const names = Object.keys(variables) as (keyof Settings)[];
  const environment = Object.fromEntries(
    names.flatMap((name) => {
      const value = settings[name] ?? fallback[name];
      return value === undefined ? [] : [[variables[name], String(value)]];
    }),
  );
  fromEnvironment(environment);
  return environment;
}

/** The settings in an environment. Throws, naming the variable, if one is missing or out of range. */
export function fromEnvironment(environment: Environment): Settings {
  const invalid = (name: keyof Settings, expected: string): Error =>
    invalidSetting(environment, { name, variable: variables[name] }, expected);
  const bucket = (name: 'dataBucket' | 'workBucket'): string => {
    const value = environment[variables[name]];
    if (!value) throw invalid(name, "a bucket's name");
    return value;
  };
  const count = (name: keyof typeof ceilings): number =>
    integerSetting(environment, {
      name,
      variable: variables[name],
      fallback: defaultSettings[name],
      max: ceilings[name],
    });
  const flag = (name: 'allowReplace' | 'allowRead' | 'allowDelete'): boolean => {
    const value = environment[variables[name]] ?? String(defaultSettings[name]);
    if (value !== 'true' && value !== 'false') throw invalid(name, 'true or false');
    return value === 'true';
  };
  const url = environment[variables.publicUrl];
  if (url !== undefined && !isPublicUrl(url)) throw invalid('publicUrl', PUBLIC_URL_FORM);

  return {
    dataBucket: bucket('dataBucket'),
    workBucket: bucket('workBucket'),
    allowReplace: flag('allowReplace'),
    allowRead: flag('allowRead'),
    allowDelete: flag('allowDelete'),
    maxTusBytes: count('maxTusBytes'),
    maxDirectBytes: count('maxDirectBytes'),
    uploadLifeSeconds: count('uploadLifeSeconds'),
    // Parsing leaves only ASCII, as a header needs.
    publicUrl: url && new URL(url).href.replace(/\/+$/, ''),
  };
}
