import { setWording } from '../core/text/wording.js';
import { inCommandTerms } from './output/wording.js';
import { run } from './program.js';

setWording(inCommandTerms);

// The SDK's notice about Node versions is for whoever maintains this package, not for its users.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

// An explicit exit, so that an input that is still open cannot keep the process alive.
void run(process.argv.slice(2)).then((status) => process.exit(status));
