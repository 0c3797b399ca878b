import { GiB } from '../lib/core/units.js';
import {
  allowedHostOf,
  DEFAULT_LIMITS,
  type ImportRules,
  type JobKind,
  type JobLimits,
} from '../lib/service/jobs/options.js';
import { type Environment, integerSetting } from './environment.js';

/** The default, and also the maximum. */
export const MAX_IMPORT_BYTES = 5120 * GiB;

const ALLOWED_HOSTS = 'PARTWISE_IMPORT_ALLOWED_HOSTS';
const MAX_BYTES = 'PARTWISE_MAX_IMPORT_BYTES';

/** The variables that give the ingest function each state machine's ARN. */
export const machineVariables: Record<JobKind, string> = {
  import: 'PARTWISE_IMPORT_MACHINE',
  archive: 'PARTWISE_ARCHIVE_MACHINE',
};

/** The environment that gives a function these rules. Throws if one is wrong. */
export function importEnvironment(rules: Partial<ImportRules>): Record<string, string> {
  const environment = {
    [ALLOWED_HOSTS]: (rules.allowedHosts ?? []).map(allowedHostOf).join(','),
    [MAX_BYTES]: String(rules.maxImportBytes ?? MAX_IMPORT_BYTES),
  };
  importRulesOf(environment);
  return environment;
}

/** The rules in an environment. Throws, naming the variable, if the limit is out of range. */
export function importRulesOf(environment: Environment): ImportRules {
  const maxImportBytes = integerSetting(environment, {
    name: 'maxImportBytes',
    variable: MAX_BYTES,
    fallback: MAX_IMPORT_BYTES,
    max: MAX_IMPORT_BYTES,
  });
  const allowedHosts = (environment[ALLOWED_HOSTS] ?? '').split(',').filter(Boolean);
  return { allowedHosts, maxImportBytes };
}

const LIMITS = {
  maxWorkers: { variable: 'PARTWISE_MAX_JOB_WORKERS', max: 1000 },
  maxJobsPerCaller: { variable: 'PARTWISE_MAX_JOBS_PER_CALLER', max: 10_000 },
};

/** The environment that gives a function these limits. Throws if one is out of range. */
export function limitsEnvironment(limits: Partial<JobLimits>): Record<string, string> {
  const names = Object.keys(LIMITS) as (keyof JobLimits)[];
  const environment = Object.fromEntries(
    names.map((name) => [LIMITS[name].variable, String(limits[name] ?? DEFAULT_LIMITS[name])]),
  );
  limitsOf(environment);
  return environment;
}

/** The limits in an environment. Throws, naming the variable, if one is out of range. */
export function limitsOf(environment: Environment): JobLimits {
  const limit = (name: keyof JobLimits): number =>
    integerSetting(environment, { name, ...LIMITS[name], fallback: DEFAULT_LIMITS[name] });
  return { maxWorkers: limit('maxWorkers'), maxJobsPerCaller: limit('maxJobsPerCaller') };
}
