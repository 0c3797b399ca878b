#!/usr/bin/env node
// Runs the bundled command from the code that the build compiled. Another version of Node rejects
// that code, and compiles the bundle as usual.
import { createRequire } from 'node:module';

// Importing these would also load what they otherwise load only on demand.
const require = createRequire(import.meta.url);
const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { Script } = require('node:vm');

const filename = join(import.meta.dirname, 'cli/main.cjs');
const cachedData = readFileSync(join(import.meta.dirname, 'cli/main.cache'));
const script = new Script(readFileSync(filename, 'utf8'), { filename, cachedData });
script.runInThisContext()(createRequire(filename));
