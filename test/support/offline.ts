// Runs before every test file, so that a client made from the environment can reach nothing real.
for (const name of Object.keys(process.env)) {
  if (name.startsWith('AWS_')) delete process.env[name];
}

// The machine's proxy stays set, for the suites that install packages. No test's request goes to it.
const direct = [process.env.no_proxy ?? process.env.NO_PROXY, '127.0.0.1,localhost,[::1]'];
const noProxy = direct[0] === '*' ? '*' : direct.filter(Boolean).join();

Object.assign(process.env, {
  NO_PROXY: noProxy,
  no_proxy: noProxy,
  AWS_ACCESS_KEY_ID: 'test-access-key',
  AWS_SECRET_ACCESS_KEY: 'test-secret-key',
  AWS_REGION: 'us-east-1',
  AWS_ENDPOINT_URL: 'http://127.0.0.1:9',
  AWS_CONFIG_FILE: '/dev/null',
  AWS_SHARED_CREDENTIALS_FILE: '/dev/null',
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
  CDK_DISABLE_CLI_TELEMETRY: 'true',
});
