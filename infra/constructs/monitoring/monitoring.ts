import { Stack } from 'aws-cdk-lib';
import { Alarm, Dashboard } from 'aws-cdk-lib/aws-cloudwatch';
import { SnsAction } from 'aws-cdk-lib/aws-cloudwatch-actions';
import { PolicyStatement, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { type ITopic, Topic } from 'aws-cdk-lib/aws-sns';
import { Construct } from 'constructs';
import type { Jobs } from '../jobs.js';
import { alarmsOn } from './alarms.js';
import { dashboardRows } from './dashboard.js';
import { jobAlarms, jobRows } from './job-monitoring.js';
import { metricsOf, type Watched } from './metrics.js';

/** Options of {@link Monitoring}. */
export interface MonitoringProps extends Watched {
  readonly jobs?: Jobs;
  /** An existing topic, which must let CloudWatch publish. Default: a new one. */
  readonly topic?: ITopic;
}

/** Alarms that report to an SNS topic when they fire and when they clear, and a dashboard. */
export class Monitoring extends Construct {
  readonly topic: ITopic;
  readonly alarms: Alarm[];
  readonly dashboard: Dashboard;

  constructor(scope: Construct, id: string, props: MonitoringProps) {
    super(scope, id);
    this.topic = props.topic ?? this.createTopic();

    const metrics = metricsOf(props);
    const notify = new SnsAction(this.topic);
    const definitions = { ...alarmsOn(metrics), ...jobAlarms(props.jobs) };
    this.alarms = Object.entries(definitions).map(([name, definition]) => {
      const alarm = new Alarm(this, name, definition);
      alarm.addAlarmAction(notify);
      alarm.addOkAction(notify);
      return alarm;
    });

    this.dashboard = new Dashboard(this, 'Dashboard', {
      widgets: [...dashboardRows(metrics, this.alarms), ...jobRows(props.jobs)],
    });
  }

  private createTopic(): Topic {
    const topic = new Topic(this, 'Topic', { displayName: 'Partwise alarms', enforceSSL: true });
    // Enforcing TLS replaces the topic's default policy, which is what let alarms publish.
    topic.addToResourcePolicy(
      new PolicyStatement({
        principals: [new ServicePrincipal('cloudwatch.amazonaws.com')],
        actions: ['sns:Publish'],
        resources: [topic.topicArn],
        conditions: { StringEquals: { 'aws:SourceAccount': Stack.of(this).account } },
      }),
    );
    return topic;
  }
}
