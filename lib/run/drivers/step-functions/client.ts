import { setTimeout as sleep } from 'node:timers/promises';
import {
  DescribeExecutionCommand,
  type HistoryEvent,
  paginateGetExecutionHistory,
  SFNClient,
  StartExecutionCommand,
  StopExecutionCommand,
} from '@aws-sdk/client-sfn';
import { HindcastError } from '../../../errors';
import type { AwsOptions } from '../../../lake/s3';
import type { BackfillRequest } from '../../../planning/request';
import { pollDelays } from '../../../polling';
import type { Progress } from '../../../workspace/progress';
import type { DryRun } from '../../dry-run';
import type { BackfillSummary } from '../../summary';
import { BAD_REQUEST, causeMessage, STATES } from './state';

export interface StartedExecution {
  executionArn: string;
  consoleUrl: string;
}

const CONSOLES: Record<string, string> = {
  'aws-cn': 'console.amazonaws.cn',
  'aws-us-gov': 'console.amazonaws-us-gov.com',
};

const ACTIVITIES: Record<string, string> = {
  [STATES.waitForSilver]: 'Waiting to load silver',
  [STATES.prepareFiles]: 'Tidying files for Spark',
  [STATES.loadParts]: 'Loading bronze into silver, in parts',
  [STATES.loadSilver]: 'Loading bronze into silver',
  [STATES.waitForGold]: 'Waiting for another run of this version, or for room on EMR',
  [STATES.waitToPublish]: 'Waiting to publish',
  [STATES.findLatest]: 'Finding the latest rows for the online store',
  [STATES.waitForCrawler]: 'Waiting for the crawler',
};

/** Step Functions then cancels the execution's EMR jobs. What was committed stays. */
export async function stopExecution(executionArn: string, aws: AwsOptions): Promise<void> {
  await new SFNClient({ ...aws, region: executionArn.split(':')[3] }).send(new StopExecutionCommand({ executionArn }));
}

/** One execution of a state machine, from its start to its result. */
export class Execution {
  private lastEvent = 0;
  private activity?: string;
  private jobs = { done: 0, total: 0 };

  private constructor(
    private readonly client: SFNClient,
    readonly started: StartedExecution,
  ) {}

  static async start(stateMachineArn: string, aws: AwsOptions, request: BackfillRequest): Promise<Execution> {
    const [, partition = '', region] = /^arn:([\w-]+):states:([\w-]+):\d+:stateMachine:.+$/.exec(stateMachineArn) ?? [];
    if (!region) {
      throw new HindcastError(
        'usage',
        `"${stateMachineArn}" is not a state machine's ARN. Copy it from the stack's outputs.`,
      );
    }
    const client = new SFNClient({ ...aws, region, maxAttempts: 8 });
    // A name makes the SDK's own retries start one execution, not several.
    const unique = `${Date.now().toString(36)}${process.pid}`;
    const name = [request.startDate ?? request.action ?? 'resume', request.endDate ?? '', unique].join('_');
    const { executionArn = '' } = await client.send(
      new StartExecutionCommand({ stateMachineArn, name, input: JSON.stringify(request) }),
    );
    const host = CONSOLES[partition] ?? `${region}.console.aws.amazon.com`;
    return new Execution(client, {
      executionArn,
      consoleUrl: `https://${host}/states/home?region=${region}#/v2/executions/details/${executionArn}`,
    });
  }

  private async newEvents(): Promise<HistoryEvent[]> {
    const request = { executionArn: this.started.executionArn, reverseOrder: true, includeExecutionData: false };
    const fresh: HistoryEvent[] = [];
    for await (const { events = [] } of paginateGetExecutionHistory({ client: this.client }, request)) {
      const unseen = events.filter(({ id = 0 }) => id > this.lastEvent);
      fresh.push(...unseen);
      if (unseen.length < events.length) break;
    }
    this.lastEvent = fresh[0]?.id ?? this.lastEvent;
    return fresh.reverse();
  }

  private progressOf({
    type,
    stateEnteredEventDetails,
    mapStateStartedEventDetails,
  }: HistoryEvent): Progress | undefined {
    if (type === 'MapStateStarted') {
      this.jobs = { done: 0, total: mapStateStartedEventDetails?.length ?? 0 };
      return { kind: 'jobs', ...this.jobs };
    }
    if (type === 'MapIterationSucceeded') {
      this.jobs.done += 1;
      return { kind: 'jobs', ...this.jobs };
    }
    const text = ACTIVITIES[stateEnteredEventDetails?.name ?? ''];
    if (text === undefined || text === this.activity) return undefined;
    this.activity = text;
    return { kind: 'note', text };
  }

  /** Waits for the end. Stopping this process leaves the execution running. */
  async follow(report: (progress: Progress) => void): Promise<BackfillSummary | DryRun> {
    const { executionArn, consoleUrl } = this.started;
    for (const nextDelayMs = pollDelays(); ; await sleep(nextDelayMs())) {
      const { status, output, error, cause } = await this.client.send(new DescribeExecutionCommand({ executionArn }));
      for (const event of await this.newEvents()) {
        const progress = this.progressOf(event);
        if (progress) report(progress);
      }
      if (status === 'SUCCEEDED') return JSON.parse(output ?? 'null');
      if (status === 'RUNNING' || status === 'PENDING_REDRIVE') continue;
      const message =
        status === 'FAILED'
          ? causeMessage({ Error: error, Cause: cause })
          : `The execution ended as ${status}. Start it again to do what is left.`;
      throw new HindcastError(error === BAD_REQUEST ? 'usage' : 'engine', message, { log: consoleUrl });
    }
  }
}
