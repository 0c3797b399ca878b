// The deployment's lasting settings: the `context` of cdk.json.
import { readFileSync, writeFileSync } from 'node:fs';
import { type Config, readConfig } from './stacks/config.js';

const FILE = 'cdk.json';

type Context = Record<string, unknown>;

/** A setting as the `cdk` command's `-c` takes it: `name=value`. */
export function parseSetting(text: string): [string, string] {
  const [, name, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (name === undefined || value === undefined) {
    throw new Error(`A setting is written name=value, not ${JSON.stringify(text)}.`);
  }
  return [name, value];
}

/** The saved settings, among the CDK's own entries. */
export function savedContext(): Context {
  return JSON.parse(readFileSync(FILE, 'utf8')).context ?? {};
}

/** Changes some settings and keeps the rest. If the result would be wrong, it throws and saves nothing. */
export function saveSettings(changes: Record<string, string>, unset: string[]): Config {
  const file = JSON.parse(readFileSync(FILE, 'utf8'));
  const context: Context = { ...file.context, ...changes };
  for (const name of unset) {
    if (!Object.hasOwn(context, name)) throw new Error(`${name} is not set in ${FILE}.`);
    delete context[name];
  }
  const config = readConfig(context);
  // `readConfig` lets the CDK's own entries by, and so any name with a hyphen.
  const unknown = Object.keys(changes).find((name) => !Object.hasOwn(config, name));
  if (unknown) throw new Error(`There is no setting named ${unknown}.`);
  if (unset.length + Object.keys(changes).length === 0) return config;
  writeFileSync(FILE, `${JSON.stringify({ ...file, context }, undefined, 2)}\n`);
  return config;
}

/** The settings in force that the next deployment would lose. `name` only chooses the deployment. */
export function unsavedSettings(context: Context): string[] {
  const saved = savedContext();
  return Object.keys(readConfig(context)).filter(
    (name) => name !== 'name' && name in context && String(context[name]) !== String(saved[name]),
  );
}
