openapi: 3.1.0
info:
  title: Partwise
  version: 0.1.0
  description: Uploads into S3, imports and archives. http-api.md explains the routes and their limits.
  license: { name: MIT, identifier: MIT }
servers:
  - url: http://127.0.0.1:4000
    description: npm run dev
security:
  - iam: []
  - bearer: []

paths:
  /uploads:
    options:
      operationId: describeTus
      summary: List the tus extensions and the maximum size
      security: []
      responses:
        '204':
          description: What the server offers.
          headers:
            Tus-Resumable: { $ref: '#/components/headers/Tus-Resumable' }
            Tus-Version: { $ref: '#/components/headers/Tus-Version' }
            Tus-Extension: { $ref: '#/components/headers/Tus-Extension' }
            Tus-Max-Size: { $ref: '#/components/headers/Tus-Max-Size' }
            Tus-Checksum-Algorithm: { $ref: '#/components/headers/Tus-Checksum-Algorithm' }
        default: { $ref: '#/components/responses/Problem' }
    post:
      operationId: createUpload
      summary: Begin a tus upload, with either Upload-Length or Upload-Defer-Length
      requestBody:
        description: A first chunk, of at most 4 MiB.
        content:
          application/offset+octet-stream: {}
      parameters:
        - $ref: '#/components/parameters/Tus-Resumable'
        - $ref: '#/components/parameters/Upload-Length'
        - $ref: '#/components/parameters/Upload-Defer-Length'
        - $ref: '#/components/parameters/Upload-Metadata'
        - $ref: '#/components/parameters/Upload-Checksum'
      responses:
        '201':
          description: The upload has begun.
          headers:
            Location: { $ref: '#/components/headers/Location' }
            Tus-Resumable: { $ref: '#/components/headers/Tus-Resumable' }
            Upload-Offset: { $ref: '#/components/headers/Upload-Offset' }
            Upload-Expires: { $ref: '#/components/headers/Upload-Expires' }
        default: { $ref: '#/components/responses/Problem' }

  /uploads/{id}:
    parameters:
      - $ref: '#/components/parameters/id'
    head:
      operationId: getOffset
      summary: Get the offset to continue from
      parameters:
        - $ref: '#/components/parameters/Tus-Resumable'
      responses:
        '200':
          description: The upload's current offset.
          headers:
            Tus-Resumable: { $ref: '#/components/headers/Tus-Resumable' }
            Upload-Offset: { $ref: '#/components/headers/Upload-Offset' }
            Upload-Expires: { $ref: '#/components/headers/Upload-Expires' }
            Upload-Length: { $ref: '#/components/headers/Upload-Length' }
            Upload-Defer-Length: { $ref: '#/components/headers/Upload-Defer-Length' }
            Upload-Metadata: { $ref: '#/components/headers/Upload-Metadata' }
        default:
          description: An error, with no body. A server-side failure is 423, so that the client retries.
    patch:
      operationId: appendChunk
      summary: Append a chunk, and optionally declare the length
      requestBody:
        description: At most 4 MiB.
        content:
          application/offset+octet-stream: {}
      parameters:
        - $ref: '#/components/parameters/Tus-Resumable'
        - $ref: '#/components/parameters/Upload-Offset'
        - $ref: '#/components/parameters/Upload-Length'
        - $ref: '#/components/parameters/Upload-Checksum'
      responses:
        '204':
          description: The chunk is stored. At the full length, the object exists.
          headers:
            Tus-Resumable: { $ref: '#/components/headers/Tus-Resumable' }
            Upload-Offset: { $ref: '#/components/headers/Upload-Offset' }
            Upload-Expires: { $ref: '#/components/headers/Upload-Expires' }
        default: { $ref: '#/components/responses/Problem' }
    delete:
      operationId: deleteUpload
      summary: Cancel a tus upload and delete its state
      parameters:
        - $ref: '#/components/parameters/Tus-Resumable'
      responses:
        '204':
          description: The upload is deleted. An object that it already created stays.
          headers:
            Tus-Resumable: { $ref: '#/components/headers/Tus-Resumable' }
        default: { $ref: '#/components/responses/Problem' }
    post:
      operationId: overrideMethod
      summary: Stand in for PATCH, HEAD or DELETE, with that method's headers, body and responses
      requestBody:
        description: For PATCH, at most 4 MiB.
        content:
          application/offset+octet-stream: {}
      parameters:
        - name: X-HTTP-Method-Override
          in: header
          required: true
          schema: { enum: [PATCH, HEAD, DELETE] }
        - $ref: '#/components/parameters/Tus-Resumable'
        - { name: Upload-Offset, in: header, schema: { type: integer, minimum: 0 } }
        - $ref: '#/components/parameters/Upload-Length'
        - $ref: '#/components/parameters/Upload-Checksum'
      responses:
        '200': { description: As for HEAD. }
        '204': { description: As for PATCH or DELETE. }
        default: { $ref: '#/components/responses/Problem' }
    get:
      operationId: getUpload
      summary: Show a tus or direct upload
      responses:
        '200':
          description: Its state.
          content:
            application/json:
              schema:
                type: object
                required: [state, bucket, key, offset]
                properties:
                  state: { enum: [uploading, complete, failed] }
                  bucket: { type: string }
                  key: { type: string }
                  offset: { type: integer }
                  size: { type: integer }
                  error: { type: string }
        default: { $ref: '#/components/responses/Problem' }

  /objects/{key}:
    put:
      operationId: putObject
      summary: Store a small body in one request
      requestBody:
        description: At most 4 MiB. The object keeps its Content-Type.
        content:
          '*/*': {}
      parameters:
        - $ref: '#/components/parameters/key'
        - { name: Content-MD5, in: header, schema: { type: string } }
      responses:
        '201':
          description: The object exists.
          content:
            application/json:
              schema:
                type: object
                required: [bucket, key, size]
                properties:
                  bucket: { type: string }
                  key: { type: string }
                  size: { type: integer }
        default: { $ref: '#/components/responses/Problem' }
    get:
      operationId: readObject
      summary: Get a short-lived URL that serves the object as an attachment. Needs allowRead
      parameters:
        - $ref: '#/components/parameters/key'
      responses:
        '302':
          description: The URL serves the object.
          headers:
            Location: { schema: { type: string } }
        '200':
          description: The same URL, for a request whose Accept is application/json alone.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: '#/components/schemas/Object'
                  - type: object
                    required: [url, expires, etag]
                    properties:
                      url: { type: string, description: It takes Range and If-Match. }
                      expires: { $ref: '#/components/schemas/Seconds' }
                      etag: { type: string }
                      contentType: { type: string }
                      crc32: { type: string, description: The whole object's CRC32 in base64. }
        default: { $ref: '#/components/responses/Problem' }
    delete:
      operationId: deleteObject
      summary: Delete an object. Needs allowDelete
      parameters:
        - $ref: '#/components/parameters/key'
      responses:
        '204':
          description: There is no object with this name any more, or there was none.
        default: { $ref: '#/components/responses/Problem' }

  /objects:
    get:
      operationId: listObjects
      summary: List the caller's objects. Needs allowRead
      parameters:
        - { name: prefix, in: query, schema: { type: string } }
        - { name: after, in: query, schema: { type: string }, description: The last page's next. }
      responses:
        '200':
          description: Up to 1,000 objects. The last page has no next.
          content:
            application/json:
              schema:
                type: object
                required: [objects]
                properties:
                  objects: { type: array, items: { $ref: '#/components/schemas/Object' } }
                  next: { type: string }
        default: { $ref: '#/components/responses/Problem' }

  /transfers:
    post:
      operationId: createTransfer
      summary: Begin an upload whose parts are signed with their length and checksum
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name, partSize]
              additionalProperties: false
              properties:
                name: { type: string, minLength: 1 }
                contentType: { type: string }
                metadata: { type: object, additionalProperties: { type: string } }
                size: { type: integer, minimum: 0, description: The exact length if it is known. }
                partSize: { type: integer, minimum: 5242880, maximum: 5368709120 }
                grows:
                  type: boolean
                  description: The part size doubles at part 5001 and after every further 500, up to 5 GiB.
      responses:
        '201':
          description: The transfer has begun.
          content:
            application/json:
              schema:
                type: object
                required: [id, needsMd5]
                properties:
                  id: { type: string }
                  needsMd5:
                    { type: boolean, description: Each part must be signed with its md5 too. }
        default: { $ref: '#/components/responses/Problem' }

  /transfers/{id}:
    parameters:
      - $ref: '#/components/parameters/id'
    get:
      operationId: getTransfer
      summary: List the parts that have arrived
      responses:
        '200':
          description: The transfer. A complete one lists no parts.
          content:
            application/json:
              schema:
                type: object
                required: [state, parts]
                properties:
                  state: { enum: [uploading, complete] }
                  size: { type: integer, description: The declared size of an open transfer. }
                  parts:
                    type: array
                    items:
                      type: object
                      required: [number, size, etag]
                      properties:
                        number: { type: integer }
                        size: { type: integer }
                        etag: { type: string }
        default: { $ref: '#/components/responses/Problem' }
    delete:
      operationId: cancelTransfer
      summary: Discard the parts of a transfer
      responses:
        '200':
          description: No part remains. An object that the transfer made stays.
          content:
            application/json:
              schema:
                type: object
                required: [wasOpen]
                properties:
                  wasOpen: { type: boolean }
        default: { $ref: '#/components/responses/Problem' }

  /transfers/{id}/parts:
    parameters:
      - $ref: '#/components/parameters/id'
    post:
      operationId: signTransferParts
      summary: Sign the requests for some parts
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [parts]
              properties:
                parts:
                  type: array
                  minItems: 1
                  maxItems: 100
                  items:
                    $ref: '#/components/schemas/TransferPart'
                    properties:
                      md5: { type: string, description: In base64. }
      responses:
        '200':
          description: PUT each part to its URL, with its headers and the signed length.
          content:
            application/json:
              schema:
                type: object
                required: [parts, expires]
                properties:
                  expires: { $ref: '#/components/schemas/Seconds' }
                  parts:
                    type: array
                    items:
                      type: object
                      required: [url, headers]
                      properties:
                        url: { type: string }
                        headers: { type: object, additionalProperties: { type: string } }
        default: { $ref: '#/components/responses/Problem' }

  /transfers/{id}/complete:
    parameters:
      - $ref: '#/components/parameters/id'
    post:
      operationId: completeTransfer
      summary: Create the object, if S3 finds that it has this size and CRC32
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: '#/components/schemas/TransferContent' }
      responses:
        '200':
          description: The object exists. The request is safe to repeat.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/StoredTransfer' }
        default: { $ref: '#/components/responses/Problem' }

  /transfers/{id}/verify:
    parameters:
      - $ref: '#/components/parameters/id'
    post:
      operationId: verifyTransfer
      summary: Find out whether an unanswered completion made the object
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: '#/components/schemas/TransferContent' }
      responses:
        '200':
          description: The object is this transfer's, and has this content. Otherwise the status is 404.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/StoredTransfer' }
        default: { $ref: '#/components/responses/Problem' }

  /s3/params:
    get:
      operationId: signForm
      summary: Sign a form that posts a whole file straight to S3
      parameters:
        - { name: filename, in: query, required: true, schema: { type: string } }
        - { name: type, in: query, schema: { type: string } }
        - { name: metadata, in: query, style: deepObject, explode: true, schema: { type: object } }
      responses:
        '200':
          description: Post the fields, and then the file, to the URL.
          content:
            application/json:
              schema:
                type: object
                required: [method, url, fields, expires]
                properties:
                  method: { const: POST }
                  url: { type: string }
                  fields: { type: object, additionalProperties: { type: string } }
                  expires: { $ref: '#/components/schemas/Seconds' }
        default: { $ref: '#/components/responses/Problem' }

  /s3/multipart:
    post:
      operationId: createDirect
      summary: Begin an upload whose parts go straight to S3
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [filename]
              properties:
                filename: { type: string }
                type: { type: [string, 'null'] }
                metadata: { type: [object, 'null'] }
      responses:
        '200':
          description: The upload has begun.
          content:
            application/json:
              schema:
                type: object
                required: [uploadId, key, bucket]
                properties:
                  uploadId: { type: string }
                  key: { type: string }
                  bucket: { type: string }
        default: { $ref: '#/components/responses/Problem' }

  /s3/multipart/{id}:
    parameters:
      - $ref: '#/components/parameters/id'
      - $ref: '#/components/parameters/uploadKey'
    get:
      operationId: listParts
      summary: List the parts that have arrived
      description: Once the object exists, parts that cover it, each with the ETag `complete`.
      responses:
        '200':
          description: The parts.
          content:
            application/json:
              schema:
                type: array
                items:
                  type: object
                  required: [PartNumber, Size, ETag]
                  properties:
                    PartNumber: { type: integer }
                    Size: { type: integer }
                    ETag: { type: string }
        default: { $ref: '#/components/responses/Problem' }
    delete:
      operationId: abortDirect
      summary: Cancel a direct upload
      responses:
        '200':
          description: The upload is cancelled.
          content:
            application/json:
              schema:
                type: object
        default: { $ref: '#/components/responses/Problem' }

  /s3/multipart/{id}/{partNumber}:
    get:
      operationId: signPart
      summary: Sign the request for one part
      parameters:
        - $ref: '#/components/parameters/id'
        - $ref: '#/components/parameters/partNumber'
        - $ref: '#/components/parameters/uploadKey'
        - {
            name: md5,
            in: query,
            schema: { type: string },
            description: The MD5 of the part in base64.,
          }
      responses:
        '200':
          description: PUT the part to the URL.
          content:
            application/json:
              schema:
                type: object
                required: [url, expires]
                properties:
                  url: { type: string }
                  expires: { $ref: '#/components/schemas/Seconds' }
        default: { $ref: '#/components/responses/Problem' }

  /s3/multipart/{id}/complete:
    post:
      operationId: completeDirect
      summary: Create the object from exactly the parts that S3 has
      parameters:
        - $ref: '#/components/parameters/id'
        - $ref: '#/components/parameters/uploadKey'
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [parts]
              properties:
                parts:
                  type: array
                  minItems: 1
                  items:
                    type: object
                    required: [PartNumber, ETag]
                    properties:
                      PartNumber: { type: integer }
                      ETag: { type: string }
      responses:
        '200':
          description: The object exists. The request is safe to repeat.
          content:
            application/json:
              schema:
                type: object
                required: [location, bucket, key]
                properties:
                  location: { type: string }
                  bucket: { type: string }
                  key: { type: string }
        default: { $ref: '#/components/responses/Problem' }

  /imports:
    post:
      operationId: startImport
      summary: Copy a URL into the bucket
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [url, key]
              properties:
                url: { type: string, format: uri }
                key: { type: string }
      responses:
        '202':
          description: The job has started, or will when a worker is free.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Started' }
        '429': { $ref: '#/components/responses/TooManyJobs' }
        default: { $ref: '#/components/responses/Problem' }

  /archives:
    post:
      operationId: startArchive
      summary: Pack a prefix, or the objects of a manifest, into tar or zip
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [key]
              properties:
                prefix: { type: string }
                manifest: { type: string }
                keys:
                  enum: [literal, url-encoded]
                  description: How the manifest's lines write their keys. Only with manifest.
                key:
                  type: string
                  description: >-
                    Its ending chooses the format: .tar.gz or .tgz, .tar.zst, .zip, or else tar.
                    One that names another format, such as .7z, is refused.
                gzip:
                  type: boolean
                  description: Whether a tar is gzipped, whatever its key. It cannot be true for a zip or a tar.zst.
                volumeSize: { type: integer, minimum: 1, description: In bytes. }
                skipMissing: { type: boolean }
                storageClass: { type: string, description: A class of general purpose buckets. }
              oneOf:
                - required: [prefix]
                - required: [manifest]
      responses:
        '202':
          description: The job has started, or will when a worker is free.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Started' }
        '429': { $ref: '#/components/responses/TooManyJobs' }
        default: { $ref: '#/components/responses/Problem' }

  /jobs/{id}:
    parameters:
      - $ref: '#/components/parameters/id'
    get:
      operationId: getJob
      summary: Show a job
      responses:
        '200':
          description: Its state.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Job' }
        default: { $ref: '#/components/responses/Problem' }
    delete:
      operationId: cancelJob
      summary: Cancel a job
      responses:
        '200':
          description: The job has ended.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Job' }
        '202':
          description: The job has been told to stop, and is still cleaning up.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Job' }
        default: { $ref: '#/components/responses/Problem' }

components:
  securitySchemes:
    iam:
      type: apiKey
      in: header
      name: Authorization
      description: Signature Version 4 for the service execute-api. The default.
    bearer:
      type: http
      scheme: bearer
      description: A JWT, where the deployment is set up for one. Under npm run dev, any name.

  parameters:
    id: { name: id, in: path, required: true, schema: { type: string } }
    key:
      name: key
      in: path
      required: true
      description: The name under the caller's prefix. It may hold slashes. Percent-encode `?` and `%` twice.
      schema: { type: string }
    partNumber:
      {
        name: partNumber,
        in: path,
        required: true,
        schema: { type: integer, minimum: 1, maximum: 10000 },
      }
    uploadKey:
      name: key
      in: query
      description: If given, it must be the key of the upload.
      schema: { type: string }
    Tus-Resumable: { name: Tus-Resumable, in: header, required: true, schema: { const: '1.0.0' } }
    Upload-Offset:
      { name: Upload-Offset, in: header, required: true, schema: { type: integer, minimum: 0 } }
    Upload-Length: { name: Upload-Length, in: header, schema: { type: integer, minimum: 0 } }
    Upload-Defer-Length: { name: Upload-Defer-Length, in: header, schema: { const: 1 } }
    Upload-Metadata:
      name: Upload-Metadata
      in: header
      description: Pairs of a key, a space and a value in base64, with commas between. filename names the object, in the folders of any relativePath.
      schema: { type: string }
    Upload-Checksum:
      name: Upload-Checksum
      in: header
      description: sha1, sha256 or md5, a space, and the chunk's digest in base64.
      schema: { type: string }

  headers:
    Location:
      schema: { type: string }
      description: The absolute address of the upload, under the deployment's `publicUrl` if it has one.
    Tus-Resumable: { schema: { const: '1.0.0' } }
    Tus-Version: { schema: { type: string } }
    Tus-Extension: { schema: { type: string } }
    Tus-Max-Size: { schema: { type: integer } }
    Tus-Checksum-Algorithm: { schema: { type: string } }
    Upload-Offset: { schema: { type: integer } }
    Upload-Length: { schema: { type: integer } }
    Upload-Defer-Length: { schema: { const: 1 } }
    Upload-Metadata: { schema: { type: string } }
    Upload-Expires: { schema: { type: string }, description: An HTTP date. }

  responses:
    TooManyJobs:
      description: The caller has `maxJobsPerCaller` unfinished jobs. The code is too-many-jobs.
      headers:
        Retry-After: { schema: { type: integer }, description: In seconds. }
      content:
        application/problem+json:
          schema: { $ref: '#/components/schemas/Problem' }
    Problem:
      description: An error. Those of API Gateway itself (authorisation, throttling) have another form.
      content:
        application/problem+json:
          schema: { $ref: '#/components/schemas/Problem' }

  schemas:
    Seconds: { type: integer, description: How many seconds the signature lasts. }
    Object:
      type: object
      required: [name, size, lastModified]
      properties:
        name: { type: string }
        size: { type: integer }
        lastModified: { type: string, format: date-time }
    TransferPart:
      type: object
      required: [number, size, crc32]
      properties:
        number: { type: integer, minimum: 1, maximum: 10000 }
        size: { type: integer, minimum: 0 }
        crc32: { type: string, description: In base64. }
    TransferContent:
      type: object
      required: [crc32, parts]
      properties:
        crc32: { type: string, description: Of the whole object in base64. }
        parts:
          type: array
          minItems: 1
          items:
            $ref: '#/components/schemas/TransferPart'
            required: [etag]
            properties:
              etag: { type: string }
    StoredTransfer:
      type: object
      required: [bucket, key]
      properties:
        bucket: { type: string }
        key: { type: string }
    Started:
      type: object
      required: [id]
      properties:
        id: { type: string }
    Job:
      type: object
      required: [state, bytes]
      properties:
        state: { enum: [running, succeeded, failed, cancelled] }
        bytes: { type: integer }
        queued:
          { const: true, description: Only with running. The job is waiting for its first worker. }
        result: { type: object, description: What was stored. Only with succeeded. }
        error: { type: string, description: Only with failed. }
    Problem:
      type: object
      required: [title, status, code, detail]
      properties:
        title: { type: string }
        status: { enum: [400, 401, 403, 404, 409, 410, 412, 413, 415, 423, 429, 460, 500, 503] }
        detail: { type: string }
        code:
          enum:
            - invalid
            - anonymous
            - not-allowed
            - refused
            - not-found
            - already-exists
            - wrong-offset
            - overtaken
            - cold-storage
            - gone
            - wrong-version
            - too-large
            - wrong-type
            - busy
            - too-many-jobs
            - wrong-checksum
            - internal
            - store-failed
