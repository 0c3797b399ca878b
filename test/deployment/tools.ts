// The outside tools of this suite, from conda-forge. As the global set-up, it installs them once.
import { spawnSync } from 'node:child_process';
import { install } from '../conformance/servers/process.js';

export const motoServer = () =>
  install('moto=5.1.22', 'moto_server', ['antlr-python-runtime=4.13.2', 'jsonpath-ng=1.8.0']);
const cfnLintPython = () => install('cfn-lint=1.47.1', 'python');

export function setup(): void {
  motoServer();
  cfnLintPython();
}

function python(code: string, args: string[]) {
  const env = { AWS_EC2_METADATA_DISABLED: 'true', AWS_ENDPOINT_URL: process.env.AWS_ENDPOINT_URL };
  const { stdout, stderr } = spawnSync(cfnLintPython(), ['-c', code, ...args], {
    env,
    encoding: 'utf8',
  });
  if (!stdout) throw new Error(`cfn-lint gave no answer. ${stderr}`);
  return JSON.parse(stdout);
}

/** A redundant `DependsOn`. The CDK writes one from each function and state machine to its role. */
const IGNORED_RULE = 'W3005';

/** The errors and warnings of cfn-lint. Its own launcher is broken in conda-forge's package. */
export function cfnLint(files: string[]): { rule: string; at: string; message: string }[] {
  const found = python('from cfnlint.runner import main; main()', [
    '--format=json',
    `--ignore-checks=${IGNORED_RULE}`,
    '--',
    ...files,
  ]);
  return found.map(({ Rule, Location, Message }) => ({
    rule: Rule.Id,
    at: Location.Path?.join('.'),
    message: Message,
  }));
}

/** For each resource type, the paths of the properties whose change may replace it, by AWS's schemas. */
export function replacingProperties(types: string[]): Record<string, string[]> {
  const code = `
import json, sys
from cfnlint.schema import PROVIDER_SCHEMA_MANAGER as schemas
def paths(name):
    schema = schemas.get_resource_schema('us-east-1', name).schema
    return schema.get('createOnlyProperties', []) + schema.get('conditionalCreateOnlyProperties', [])
print(json.dumps({name: paths(name) for name in sys.argv[1:]}))`;
  return python(code, types);
}
