import { RetentionDays } from 'aws-cdk-lib/aws-logs';
import { z } from 'zod';
import { MAX_IMPORT_BYTES } from '../../lambdas/job-settings.js';
import { defaultSettings, isPublicUrl, PUBLIC_URL_FORM } from '../../lambdas/settings.js';
import { GiB } from '../../lib/core/units.js';

// A value is JSON when it comes from cdk.json, and text when it comes from `-c name=value`.
const flag = z.union([z.boolean(), z.stringbool()], 'expected true or false');
const number = z.coerce.number<string | number>();
const count = number.int().positive();
const list = (item: z.ZodString): z.ZodType<string[]> =>
  z.preprocess(
    (value) => (typeof value === 'string' ? value.split(/[\s,]+/).filter(Boolean) : value),
    z.array(item),
  );
const bucketName = z
  .string()
  .regex(/^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$/, "expected a bucket's name");
const functionArn = z
  .string()
  .regex(
    /^arn:[\w-]+:lambda:[\w-]+:\d{12}:function:[\w-]+(:[\w$-]+)?$/,
    "expected a Lambda function's ARN",
  );
const origin = z
  .string()
  .regex(
    /^(\*|https?:\/\/[^/\s]+)$/,
    'expected * or an origin with no path, as https://app.example',
  );

const schema = z
  .strictObject({
    name: z
      .string()
      .regex(/^[A-Za-z][A-Za-z0-9-]{0,39}$/, 'expected up to 40 letters, digits and hyphens')
      .default('Partwise'),
    identity: z.enum(['iam', 'jwt', 'cognito']).default('iam'),
    jwtIssuer: z.url({ protocol: /^https$/ }).optional(),
    jwtAudience: list(z.string().min(1)).optional(),
    allowedOrigins: list(origin).optional(),
    publicUrl: z.string().refine(isPublicUrl, `expected ${PUBLIC_URL_FORM}`).optional(),
    domainName: z.string().optional(),
    certificateArn: z.string().optional(),
    stablePrefixRoles: list(z.string()).optional(),
    beforeUpload: z.string().min(1).optional(),
    beforeUploadArn: functionArn.optional(),
    onObjectFinishedArn: functionArn.optional(),
    allowReplace: flag.optional(),
    allowRead: flag.optional(),
    allowDelete: flag.optional(),
    maxTusGiB: count.max(defaultSettings.maxTusBytes / GiB).optional(),
    maxDirectGiB: count.max(defaultSettings.maxDirectBytes / GiB).optional(),
    maxImportGiB: count.max(MAX_IMPORT_BYTES / GiB).optional(),
    importHosts: list(z.string()).optional(),
    volumeConcurrency: count.optional(),
    maxJobWorkers: count.max(1000).optional(),
    maxJobsPerCaller: count.max(10_000).optional(),
    nightlyPrefix: z.string().optional(),
    nightlyKey: z.string().optional(),
    uploadLifeDays: count.max(365).optional(),
    rateLimit: count.optional(),
    burstLimit: count.optional(),
    dataBucketName: bucketName.optional(),
    accessLogsBucketName: bucketName.optional(),
    kmsKeyArn: z
      .string()
      .regex(/^arn:[\w-]+:kms:[\w-]+:\d{12}:key\/[\w-]+$/, "expected a key's ARN, not an alias")
      .optional(),
    logRetentionDays: number.pipe(z.enum(RetentionDays)).optional(),
    alarmEmail: z.email().optional(),
  })
  .refine(
    ({ identity, jwtIssuer, jwtAudience }) =>
      identity === 'jwt' ? jwtIssuer && jwtAudience?.length : !jwtIssuer && !jwtAudience,
    'identity=jwt, jwtIssuer and jwtAudience go together: give all three or none',
  )
  .refine(
    ({ domainName, certificateArn }) => !domainName === !certificateArn,
    'domainName and certificateArn go together: give both or neither',
  )
  .refine(
    ({ beforeUpload, beforeUploadArn }) => !beforeUpload || !beforeUploadArn,
    'give beforeUpload or beforeUploadArn, not both',
  )
  .refine(
    ({ identity, stablePrefixRoles }) => identity === 'iam' || !stablePrefixRoles?.length,
    'stablePrefixRoles needs identity=iam',
  )
  .refine(
    ({ nightlyPrefix, nightlyKey }) => !nightlyPrefix || nightlyKey,
    'nightlyPrefix needs nightlyKey',
  );

/** The name of every setting. */
export const settingNames = Object.keys(schema.shape);

/** The app's settings. One that is left out takes the constructs' default. */
export type Config = z.infer<typeof schema>;

/** The settings in a CDK context. A misspelt one is an error, since ignoring it could allow too much. */
export function readConfig(context: Record<string, unknown>): Config {
  const ours = Object.entries(context).filter(([name]) => !isCdkEntry(name));
  const result = schema.safeParse(Object.fromEntries(ours));
  if (result.success) return result.data;
  throw new Error(`The deployment's settings are wrong:\n${z.prettifyError(result.error)}`);
}

/** The CDK's own entries all have a colon or a hyphen. So has a typo like `allowed-origins`. */
function isCdkEntry(name: string): boolean {
  const bare = name.replaceAll('-', '').toLowerCase();
  const isOursMisspelt = settingNames.some((it) => it.toLowerCase() === bare);
  return /[:-]/.test(name) && !isOursMisspelt;
}
