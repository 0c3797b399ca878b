/** A function's environment variables. */
export type Environment = Record<string, string | undefined>;

/** A setting by its two names: the one in code, and its variable's. */
interface Setting {
  name: string;
  variable: string;
}

/** The error for a setting whose variable does not hold what is `expected`. */
export function invalidSetting(
  environment: Environment,
  { name, variable }: Setting,
  expected: string,
): Error {
  const found = JSON.stringify(environment[variable] ?? '');
  return new Error(`${name} (${variable}) must be ${expected}, not ${found}.`);
}

/** A setting that is a whole number from 1 to `max`, or `fallback` if its variable is not set. */
export function integerSetting(
  environment: Environment,
  setting: Setting & { fallback: number; max: number },
): number {
  const value = Number(environment[setting.variable] ?? setting.fallback);
  if (Number.isInteger(value) && value >= 1 && value <= setting.max) return value;
  throw invalidSetting(environment, setting, `a whole number from 1 to ${setting.max}`);
}
