const checksumElements = {
  'x-amz-checksum-crc32': 'ChecksumCRC32',
  'x-amz-checksum-crc32c': 'ChecksumCRC32C',
  'x-amz-checksum-crc64nvme': 'ChecksumCRC64NVME',
  'x-amz-checksum-sha256': 'ChecksumSHA256',
  'x-amz-checksum-type': 'ChecksumType',
  'x-amz-checksum-algorithm': 'ChecksumAlgorithm',
};

/** The checksum headers among `headers`. */
export const checksumsIn = (headers) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => name in checksumElements));

/** An element with a child for each field, or for each item of a field that is a list. */
export function element(name, content) {
  if (Array.isArray(content)) return content.map((it) => element(name, it)).join('');
  if (typeof content !== 'object') return `<${name}>${content}</${name}>`;
  const children = Object.entries(content)
    .filter(([, value]) => value !== undefined)
    .map(([field, value]) => element(checksumElements[field] ?? field, value));
  return element(name, children.join(''));
}

/** An S3 error reply. */
export const refusal = (status, Code, Message) => ({
  status,
  body: element('Error', { Code, Message }),
});
