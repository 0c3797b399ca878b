/* eslint-disable @typescript-eslint/no-require-imports -- `require` is what this program tries. */
const { fromFile, upload } = require('partwise');

const [file, bucket, key] = process.argv.slice(2);
upload(fromFile(file), { bucket, key });
