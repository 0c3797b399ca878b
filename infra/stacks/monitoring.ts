import { CfnOutput, Stack } from 'aws-cdk-lib';
import { EmailSubscription } from 'aws-cdk-lib/aws-sns-subscriptions';
import type { Construct } from 'constructs';
import { Monitoring, type MonitoringProps } from '../constructs/index.js';
import type { Config } from './config.js';

/** The alarms, their topic and the dashboard. */
export class MonitoringStack extends Stack {
  constructor(scope: Construct, config: Config, watched: MonitoringProps) {
    super(scope, `${config.name}Monitoring`, { description: 'Partwise: alarms and a dashboard' });

    const { topic, dashboard } = new Monitoring(this, 'Monitoring', watched);
    if (config.alarmEmail) topic.addSubscription(new EmailSubscription(config.alarmEmail));

    new CfnOutput(this, 'AlarmTopicArn', { value: topic.topicArn });
    new CfnOutput(this, 'DashboardName', { value: dashboard.dashboardName });
  }
}
