// Adds up the vitest reports in .reports/. Each argument is a suite's `name=exit status`.
import { readFileSync } from 'node:fs';

function readReport(name) {
  try {
    return JSON.parse(readFileSync(`.reports/${name}.json`, 'utf8'));
  } catch {
    return undefined;
  }
}

function countFailures(report, status) {
  if (!report) return 1;
  // A file that cannot be loaded, or whose hook throws, has failed with no failed test to show.
  const brokenFiles = report.testResults.filter(
    (file) =>
      file.status === 'failed' && !file.assertionResults.some((it) => it.status === 'failed'),
  );
  return Math.max(report.numFailedTests + brokenFiles.length, status === '0' ? 0 : 1);
}

const total = { passed: 0, failed: 0 };
for (const [name, status] of process.argv.slice(2).map((it) => it.split('='))) {
  const report = readReport(name);
  console.log(`${name}: exit status ${status}${report ? '' : ', before any test was reported'}`);
  total.passed += report?.numPassedTests ?? 0;
  total.failed += countFailures(report, status);
}
console.log(`${total.passed} passed, ${total.failed} failed`);
process.exitCode = total.failed > 0 ? 1 : 0;
