// `npm run configure -- [name=value…] [--unset name]`: saves settings in cdk.json, and prints them all.
import { parseArgs } from 'node:util';
import { messageOf } from '../lib/core/errors.js';
import { parseSetting, saveSettings } from './settings-file.js';

try {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { unset: { type: 'string', multiple: true, default: [] } },
  });
  const config = saveSettings(Object.fromEntries(positionals.map(parseSetting)), values.unset);
  for (const [name, value] of Object.entries(config)) console.log(`${name}=${value}`);
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 1;
}
