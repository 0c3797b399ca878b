/**
 * The storage classes of a general purpose bucket. The SDK's list also has those of Outposts, Snow,
 * FSx and directory buckets, which the data bucket would refuse only once a job had begun.
 */
export const STORAGE_CLASSES = [
  'STANDARD',
  'INTELLIGENT_TIERING',
  'STANDARD_IA',
  'ONEZONE_IA',
  'GLACIER_IR',
  'GLACIER',
  'DEEP_ARCHIVE',
  'REDUCED_REDUNDANCY',
] as const;
