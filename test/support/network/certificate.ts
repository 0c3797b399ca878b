/** A self-signed certificate for 127.0.0.1 and a host name, with its key, both in PEM. */
export async function createCertificate(
  name = 'localhost',
): Promise<{ key: string; cert: string }> {
  // Loaded late, since most test files need no TLS.
  const { generate } = await import('selfsigned');
  const altNames = [
    { type: 2, value: name },
    { type: 7, ip: '127.0.0.1' },
  ];
  const { private: key, cert } = generate([{ name: 'commonName', value: name }], {
    keySize: 2048,
    algorithm: 'sha256',
    extensions: [
      { name: 'basicConstraints', cA: true },
      { name: 'subjectAltName', altNames },
    ],
  });
  return { key, cert };
}
