/** A self-signed certificate for 127.0.0.1 and localhost, with its key, both in PEM. */
export async function createCertificate(): Promise<{ key: string; cert: string }> {
  // Loaded late, since most test files need no TLS.
  const { generate } = await import('selfsigned');
  const altNames = [
    { type: 2, value: 'localhost' },
    { type: 7, ip: '127.0.0.1' },
  ];
  const { private: key, cert } = generate([{ name: 'commonName', value: 'localhost' }], {
    keySize: 2048,
    algorithm: 'sha256',
    extensions: [
      { name: 'basicConstraints', cA: true },
      { name: 'subjectAltName', altNames },
    ],
  });
  return { key, cert };
}
