// Where the AWS CLI and the SDK read the same settings differently, the command follows the AWS CLI.
import { readFile } from 'node:fs/promises';
import { getHomeDir, parseKnownFiles } from '@smithy/core/config';
import type { ClientSettings } from '../s3/client.js';
import { STARTING_ENVIRONMENT } from './environment.js';
import type { CommonFlags } from './flags/common.js';
import type { CaBundle } from './network/ca-bundle.js';
import { UsageError } from './usage-error.js';

export interface AwsConfig extends ClientSettings {
  caBundle: CaBundle | undefined;
}

/** Reads the flags, the environment and the shared config, and points the SDK at the same profile. */
export async function loadAwsConfig(flags: CommonFlags): Promise<AwsConfig> {
  const env = STARTING_ENVIRONMENT;
  const profile = flags.profile || env.AWS_PROFILE || env.AWS_DEFAULT_PROFILE || undefined;
  // The SDK looks up `endpoint_url` by this variable alone, whatever profile a client is given.
  if (profile) process.env.AWS_PROFILE = profile;
  const settings = (await parseKnownFiles({}))[profile ?? 'default'];
  // The SDK would go on to other credentials, such as the machine's role, and to another store.
  if (profile && profile !== 'default' && !settings && !(await hasHeading(profile, env))) {
    const variable = env.AWS_PROFILE ? 'AWS_PROFILE' : 'AWS_DEFAULT_PROFILE';
    const setting = flags.profile ? '--profile' : variable;
    throw new UsageError(`${setting} is "${profile}", but the AWS config has no such profile.`);
  }

  const credentials = profile && !flags.profile ? keysIn(env) : undefined;
  const caBundle = [
    { setting: '--ca-bundle', path: flags.caBundle },
    { setting: 'AWS_CA_BUNDLE', path: env.AWS_CA_BUNDLE },
    { setting: 'ca_bundle in the AWS config', path: settings?.ca_bundle },
  ].find((it): it is CaBundle => Boolean(it.path));
  const style = settings?.['s3.addressing_style'];

  return {
    endpoint: flags.endpoint,
    region: flags.region || env.AWS_REGION || env.AWS_DEFAULT_REGION || undefined,
    profile,
    credentials,
    pathStyle: style === 'path' ? true : style === 'virtual' ? false : undefined,
    caBundle,
  };
}

/** Whether a shared file has a section for the profile. The SDK's parser drops an empty one. */
async function hasHeading(profile: string, env: NodeJS.ProcessEnv): Promise<boolean> {
  const files = [
    [env.AWS_CONFIG_FILE || '~/.aws/config', /^\s*\[profile\s+["']?([^\s"'\]]+)["']?\]/gm],
    [env.AWS_SHARED_CREDENTIALS_FILE || '~/.aws/credentials', /^\s*\[([^\]]+)\]/gm],
  ] as const;
  for (const [path, heading] of files) {
    const text = await readFile(path.replace(/^~(?=\/)/, getHomeDir), 'utf8').catch(() => '');
    if ([...text.matchAll(heading)].some(([, name]) => name === profile)) return true;
  }
  return false;
}

/** The SDK would pass over these keys, once a variable names a profile. */
function keysIn(env: NodeJS.ProcessEnv): ClientSettings['credentials'] {
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = env;
  if (!accessKeyId || !secretAccessKey) return undefined;
  return { accessKeyId, secretAccessKey, sessionToken: env.AWS_SESSION_TOKEN || undefined };
}
