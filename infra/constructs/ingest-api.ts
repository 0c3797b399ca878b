import { Duration, type Size, Token } from 'aws-cdk-lib';
import { AccessLogFormat } from 'aws-cdk-lib/aws-apigateway';
import * as gateway from 'aws-cdk-lib/aws-apigatewayv2';
import { HttpLambdaIntegration } from 'aws-cdk-lib/aws-apigatewayv2-integrations';
import type { IUserPool, IUserPoolClient } from 'aws-cdk-lib/aws-cognito';
import { type IRuleTarget, Rule } from 'aws-cdk-lib/aws-events';
import { Grant, type IGrantable } from 'aws-cdk-lib/aws-iam';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import type { RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';
import { stablePrefixEnvironment } from '../../lambdas/ingest/identity.js';
import { keyPrefixes, variables } from '../../lambdas/settings.js';
import { routes } from '../../lib/protocol/routes.js';
import { apiCors } from '../cors.js';
import { callBeforeUpload } from './before-upload.js';
import { createDomain } from './domain.js';
import { exempt } from './exceptions.js';
import { HandlerFunction } from './handler-function.js';
import { createAuthorization, type Identity } from './identity.js';
import type { Jobs } from './jobs.js';
import { createLogGroup } from './log-group.js';
import { deleteStatement } from './permissions.js';
import type { UploadStorage } from './storage.js';

/** Options of {@link IngestApi}. */
export interface IngestApiProps {
  readonly storage: UploadStorage;
  /** Runs what `POST /imports` and `POST /archives` start. Default: those routes answer 404. */
  readonly jobs?: Jobs;
  /** Default: IAM. */
  readonly identity?: Identity;
  /** Whether an upload may replace an object that exists. Default: no. */
  readonly allowReplace?: boolean;
  /** Whether a caller may read and list its own objects. Default: no. */
  readonly allowRead?: boolean;
  /** Whether a caller may delete its own objects. Default: no. */
  readonly allowDelete?: boolean;
  /** The longest tus upload. Default and maximum: 500 GiB. */
  readonly maxTusSize?: Size;
  /** The longest upload that a browser sends straight to S3. Default and maximum: 5 TiB. */
  readonly maxDirectSize?: Size;
  /** Requests a second, over all callers. Default: 200. */
  readonly rateLimit?: number;
  /** Requests in one burst, over all callers. Default: twice the rate. */
  readonly burstLimit?: number;
  /** Default: one month. */
  readonly logRetention?: RetentionDays;
  /**
   * The address at which clients reach the API, such as `https://files.example.com/v1`, for tus's
   * `Location`. Set it behind a base path or CloudFront. Default: the host and path of the request.
   */
  readonly publicUrl?: string;
  /** A host name at which the API is also served. Point its DNS record at `domain`. Default: none. */
  readonly domainName?: string;
  /** With `domainName`: an ACM certificate for it, in the API's region. */
  readonly certificateArn?: string;
  /**
   * Is asked before a caller makes any object, and may refuse. It gets a `BeforeUploadEvent`, and has
   * 10 s to return a `BeforeUploadResult`. Default: nothing is asked.
   */
  readonly beforeUpload?: IFunction;
  /**
   * The ARNs of IAM roles whose sessions all share one key prefix, as the instances of an instance
   * role should. Default: each session name has a prefix of its own.
   */
  readonly stablePrefixRoles?: string[];
}

/** Options of {@link IngestApi.onObjectFinished}. */
export interface ObjectFinishedProps {
  /** Only keys that start with this, such as `uploads/user/ada/`. Default: `uploads/`, so all. */
  readonly prefix?: string;
}

// The access log holds no header and no query string, so it cannot leak a token.
const accessLogFields = {
  requestId: '$context.requestId',
  time: '$context.requestTime',
  ip: '$context.identity.sourceIp',
  iamCaller: '$context.identity.userArn',
  jwtCaller: '$context.authorizer.claims.sub',
  route: '$context.routeKey',
  status: '$context.status',
  latencyMs: '$context.responseLatency',
  gatewayError: '$context.error.message',
  integrationError: '$context.integrationErrorMessage',
};

/** The HTTP API that takes uploads, and the function behind it. */
export class IngestApi extends Construct {
  readonly httpApi: gateway.HttpApi;
  readonly handler: IFunction;
  /** The API's address, without a slash at the end. */
  readonly url: string;
  /** With the `cognito` identity. */
  readonly userPool?: IUserPool;
  /** With the `cognito` identity. */
  readonly userPoolClient?: IUserPoolClient;
  /** With `domainName`. Its `regionalDomainName` is the target for the DNS record. */
  readonly domain?: gateway.IDomainName;
  readonly #storage: UploadStorage;

  constructor(scope: Construct, id: string, props: IngestApiProps) {
    super(scope, id);
    const { storage, logRetention, identity = { type: 'iam' }, rateLimit = 200 } = props;
    // An address that only the deployment knows, such as a distribution's, is checked at run time.
    const { publicUrl } = props;
    const isLate = publicUrl !== undefined && Token.isUnresolved(publicUrl);

    const handler = new HandlerFunction(this, 'Handler', {
      name: 'ingest',
      storage,
      logRetention,
      settings: {
        allowReplace: props.allowReplace,
        allowRead: props.allowRead,
        allowDelete: props.allowDelete,
        maxTusBytes: props.maxTusSize?.toBytes(),
        maxDirectBytes: props.maxDirectSize?.toBytes(),
        publicUrl: isLate ? undefined : publicUrl,
      },
      environment: {
        ...(isLate && { [variables.publicUrl]: publicUrl }),
        ...stablePrefixEnvironment(props.stablePrefixRoles ?? [], Token.isUnresolved),
      },
    }).function;
    props.jobs?.connect(handler);
    if (props.allowRead) storage.allowBrowserReads();
    if (props.allowDelete) handler.addToRolePolicy(deleteStatement(storage));
    if (props.beforeUpload) {
      callBeforeUpload(handler, props.beforeUpload);
      props.jobs?.imports.guardWith(props.beforeUpload);
      props.jobs?.archives.guardWith(props.beforeUpload);
    }
    this.handler = handler;
    this.#storage = storage;

    this.httpApi = new gateway.HttpApi(this, 'Api', {
      apiName: this.node.path.replaceAll('/', '-'),
      description: 'Partwise: uploads of unknown length',
      createDefaultStage: false,
      corsPreflight: corsFor(storage.allowedOrigins),
    });
    const stage = this.httpApi.addStage('Stage', {
      stageName: '$default',
      autoDeploy: true,
      throttle: { rateLimit, burstLimit: props.burstLimit ?? Math.ceil(2 * rateLimit) },
      accessLogSettings: {
        destination: new gateway.LogGroupLogDestination(
          createLogGroup(this, 'AccessLogs', logRetention),
        ),
        format: AccessLogFormat.custom(JSON.stringify(accessLogFields)),
      },
    });
    this.url = this.httpApi.apiEndpoint;
    this.domain = createDomain(this, stage, props);

    const { authorizer, userPool, userPoolClient } = createAuthorization(this, identity);
    this.userPool = userPool;
    this.userPoolClient = userPoolClient;
    this.addRoutes(authorizer);
  }

  /** Lets an IAM principal call the API. It works under its own prefix only. */
  grantUpload(grantee: IGrantable): Grant {
    return Grant.addToPrincipal({
      grantee,
      actions: ['execute-api:Invoke'],
      resourceArns: [this.httpApi.arnForExecuteApi()],
    });
  }

  /**
   * Runs a target with S3's `Object Created` event for each finished object, however it arrived.
   * A data bucket that was not made here must send its events to EventBridge.
   */
  onObjectFinished(id: string, target: IRuleTarget, props: ObjectFinishedProps = {}): Rule {
    const { prefix = keyPrefixes.data } = props;
    if (!prefix.startsWith(keyPrefixes.data)) {
      throw new Error(`prefix must start with ${keyPrefixes.data}, as every object's key does.`);
    }
    return new Rule(this, id, {
      description: 'Partwise: an object is finished',
      eventPattern: {
        source: ['aws.s3'],
        detailType: ['Object Created'],
        detail: {
          bucket: { name: [this.#storage.dataBucket.bucketName] },
          object: { key: [{ prefix }] },
        },
      },
      targets: [target],
    });
  }

  private addRoutes(authorizer: gateway.IHttpRouteAuthorizer): void {
    const integration = new HttpLambdaIntegration('Handler', this.handler, {
      scopePermissionToRoute: false,
    });
    for (const { method, path, anonymous } of routes) {
      const added = this.httpApi.addRoutes({
        path,
        methods: [gateway.HttpMethod[method]],
        integration,
        authorizer: anonymous ? undefined : authorizer,
      });
      for (const route of anonymous ? added : []) {
        exempt(route, 'APIG4', 'tus discovery tells only versions and limits, and reads no data.');
      }
    }
  }
}

function corsFor(allowOrigins: string[]): gateway.CorsPreflightOptions | undefined {
  if (allowOrigins.length === 0) return undefined;
  return {
    allowOrigins,
    allowMethods: apiCors.methods.map((method) => gateway.CorsHttpMethod[method]),
    allowHeaders: apiCors.allowedHeaders,
    exposeHeaders: apiCors.exposedHeaders,
    maxAge: Duration.seconds(apiCors.maxAgeSeconds),
  };
}
