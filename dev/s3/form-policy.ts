import { S3Error } from './errors.js';
import type { Headers } from './http/reply.js';

/** The fields that a form may carry although its policy does not name them. */
const FREE_FIELD = /^(policy|x-amz-signature|x-ignore-.*)$/;

interface Policy {
  expiration: string;
  conditions: (Record<string, string> | [string, ...unknown[]])[];
}

/** Checks a form against its policy. As elsewhere here, the terms are enforced and the signature is not. */
export function checkPolicy(fields: Headers, sizeBytes: number): void {
  if (!fields.policy || !fields['x-amz-signature']) {
    throw new S3Error('AccessDenied', 'The form is not signed.');
  }
  const { expiration, conditions } = parsePolicy(fields.policy);
  if (Date.now() > Date.parse(expiration)) throw new S3Error('AccessDenied', 'Policy expired.');

  const named = new Set<string>();
  for (const condition of conditions) {
    if (Array.isArray(condition)) {
      checkSize(condition, sizeBytes);
      continue;
    }
    for (const [name, value] of Object.entries(condition)) {
      named.add(name.toLowerCase());
      if (fields[name.toLowerCase()] !== value) {
        throw new S3Error('AccessDenied', `The policy demands another ${name}.`);
      }
    }
  }
  const extra = Object.keys(fields).find((it) => !named.has(it) && !FREE_FIELD.test(it));
  if (extra) throw new S3Error('AccessDenied', `The policy does not allow the field ${extra}.`);
}

function parsePolicy(base64: string): Policy {
  try {
    const { expiration, conditions } = JSON.parse(
      Buffer.from(base64, 'base64').toString(),
    ) as Policy;
    return { expiration: new Date(expiration).toISOString(), conditions: [...conditions] };
  } catch {
    throw new S3Error(
      'InvalidPolicyDocument',
      'A policy is JSON with an expiration and conditions.',
    );
  }
}

function checkSize([kind, least, most]: [string, ...unknown[]], sizeBytes: number): void {
  if (kind !== 'content-length-range') {
    throw new S3Error('NotImplemented', `The embedded S3 lacks the condition ${kind}.`);
  }
  if (sizeBytes < Number(least)) {
    throw new S3Error('EntityTooSmall', 'The file is smaller than the policy allows.');
  }
  if (sizeBytes > Number(most)) {
    throw new S3Error('EntityTooLarge', 'The file is larger than the policy allows.');
  }
}
