// node tus-sigv4.js https://API_ID.execute-api.REGION.amazonaws.com FILE
import { createReadStream } from 'node:fs';
import { basename } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { AwsV4Signer } from 'aws4fetch';
import { DefaultHttpStack, Upload } from 'tus-js-client';
import { tusOptions } from './tus-options.js';

// The signature covers the body, which `onBeforeRequest` never sees, so sign in the HTTP stack.
class SigningStack extends DefaultHttpStack {
  createRequest(method, url) {
    const request = super.createRequest(method, url);
    const send = request.send.bind(request);
    request.send = async (chunk) => {
      const body = chunk?.pipe ? await buffer(chunk) : Buffer.from(chunk ?? []);
      const { headers } = await new AwsV4Signer({
        method,
        url,
        body,
        service: 'execute-api',
        region: process.env.AWS_REGION,
        accessKeyId: process.env.AWS_ACCESS_KEY_ID,
        secretAccessKey: process.env.AWS_SECRET_ACCESS_KEY,
        sessionToken: process.env.AWS_SESSION_TOKEN,
      }).sign();
      headers.forEach((value, name) => request.setHeader(name, value));
      request.setHeader('content-length', String(body.length));
      return send(body.length > 0 ? body : null);
    };
    return request;
  }
}

const [api, path] = process.argv.slice(2);
const upload = new Upload(createReadStream(path), {
  ...tusOptions,
  endpoint: `${api}/uploads`,
  metadata: { filename: basename(path) },
  httpStack: new SigningStack(),
  onSuccess: () => console.log(upload.url),
  onError: (error) => {
    console.error(error.message);
    process.exitCode = 1;
  },
});
upload.start();
