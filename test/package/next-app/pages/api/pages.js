import { upload } from 'partwise';

export const config = { api: { bodyParser: false } };

export default async function handler(request, response) {
  await upload(request, { bucket: process.env.UPLOAD_BUCKET, key: request.query.key }).then(
    () => response.status(201).end(),
    (error) => response.status(502).end(error.message),
  );
}
