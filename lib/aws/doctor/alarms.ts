import {
  GetTopicAttributesCommand,
  paginateListSubscriptionsByTopic,
  SNSClient,
  type Subscription,
} from '@aws-sdk/client-sns';
import { ignoring } from '../ignoring';
import type { CheckedStack } from './checked-stack';
import { checking, type Finding, needing, ok } from './findings';

/** The key that the alarms' topic is under, as the topic names it. */
export async function topicKey({ aws, alarmTopicArn: TopicArn }: CheckedStack): Promise<string | undefined> {
  if (!TopicArn) return undefined;
  const request = new SNSClient(aws).send(new GetTopicAttributesCommand({ TopicArn }));
  const reply = await ignoring('NotFoundException', needing('sns:GetTopicAttributes', request));
  return reply?.Attributes?.KmsMasterKeyId;
}

async function subscriptionsOf({ aws }: CheckedStack, TopicArn: string): Promise<Subscription[]> {
  const all: Subscription[] = [];
  for await (const page of paginateListSubscriptionsByTopic({ client: new SNSClient(aws) }, { TopicArn })) {
    all.push(...(page.Subscriptions ?? []));
  }
  return all;
}

/** An address or an ARN. A URL can hold a secret, so only its protocol is shown. */
const nameOf = ({ Protocol = '', Endpoint = '' }: Subscription): string =>
  Protocol.startsWith('http') ? `an ${Protocol} endpoint` : Endpoint;

async function checkSubscribers(stack: CheckedStack, topic: string): Promise<Finding | Finding[]> {
  const listing = needing('sns:ListSubscriptionsByTopic', subscriptionsOf(stack, topic));
  const all = await ignoring('NotFoundException', listing);
  if (!all) {
    const message = `The topic ${topic} does not exist, so no alarm reaches anyone.`;
    return { status: 'failure', message, fix: 'Deploy with an alarmTopic that exists.' };
  }
  const confirmed = all.filter(({ SubscriptionArn }) => SubscriptionArn?.startsWith('arn:'));
  const pending = all.filter(({ SubscriptionArn }) => SubscriptionArn === 'PendingConfirmation');
  const findings = pending.map(
    (subscription): Finding => ({
      status: 'warning',
      message: `${nameOf(subscription)} has not confirmed its subscription, and gets no alarms.`,
      fix: 'Open the link in the message "AWS Notification - Subscription Confirmation".',
    }),
  );
  if (confirmed.length > 0) return [ok(`Alarms go to ${confirmed.map(nameOf).join(', ')}.`), ...findings];
  if (pending.length > 0) return findings;
  return {
    status: 'warning',
    message: 'No one is subscribed to the alarms.',
    fix: "Deploy with alarmEmail: 'you@example.com', or subscribe now.",
    command: stack.awsCommand(
      ...['sns', 'subscribe', '--topic-arn', topic],
      ...['--protocol', 'email', '--notification-endpoint', 'you@example.com'],
    ),
  };
}

async function checkTopicKey(stack: CheckedStack): Promise<Finding[]> {
  const key = await topicKey(stack);
  if (!key?.endsWith('alias/aws/sns')) return [];
  const message = "The alarms' topic is under the key aws/sns, which CloudWatch cannot use. No alarm is delivered.";
  return [{ status: 'failure', message, fix: 'Give the alarmTopic a customer key that admits CloudWatch, or none.' }];
}

export async function checkAlarms(stack: CheckedStack): Promise<Finding[]> {
  const topic = stack.alarmTopicArn;
  if (!topic) {
    const fix = 'Add BackfillAlarms, and a CfnOutput named AlarmTopicArn with the ARN of its topic.';
    return [{ status: 'unchecked', message: 'The stack does not say where its alarms go.', fix }];
  }
  return [
    ...(await checking("the alarms' subscribers", () => checkSubscribers(stack, topic))),
    ...(await checking("the key of the alarms' topic", () => checkTopicKey(stack))),
  ];
}
