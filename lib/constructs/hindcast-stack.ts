import { AspectPriority, Aspects, CfnOutput, Stack, type StackProps, Tags } from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import type { Project } from '../definitions/model';
import { present } from '../errors';
import { suggest } from '../suggest';
import { type AlarmOptions, BackfillAlarms } from './backfill-alarms';
import { BackfillDashboard } from './backfill-dashboard';
import { BackfillSchedule, type ScheduleOptions } from './backfill-schedule';
import { BackfillStateMachine, type StateMachineOptions } from './backfill-state-machine';
import { BronzeCrawler } from './bronze-crawler';
import { BronzeLocations, type ExistingBronze } from './bronze-locations';
import type { IFeatureGroup } from './feature-group';
import { FeatureGroups, type FeatureGroupsProps } from './feature-groups';
import { FeatureLake, type FeatureLakeProps } from './feature-lake';
import { FeatureStream, type StreamOptions } from './feature-stream';
import type { ISourceStream } from './source-stream-base';
import { SparkApplication, type SparkApplicationProps } from './spark-application';

export interface HindcastStackProps
  extends StackProps,
    FeatureLakeProps,
    AlarmOptions,
    StateMachineOptions,
    Pick<FeatureGroupsProps, 'lockFile'>,
    Omit<SparkApplicationProps, 'lake'> {
  /** The definitions, from `loadProject`. */
  readonly project: Project;
  /**
   * By source name: where its files already are, in place of its `path`.
   * @default - a path that starts with s3:// is used as it is, and any other is under bronze/ in the lake bucket
   */
  readonly bronze?: Record<string, ExistingBronze>;
  /** @default - nothing runs by itself */
  readonly schedule?: ScheduleOptions;
  /**
   * false deploys no stream, whatever the versions say.
   * @default - a stream with its defaults, if a version says `streaming`
   */
  readonly streaming?: StreamOptions | false;
}

/** Everything that a project needs on AWS. */
export class HindcastStack extends Stack {
  readonly lake: FeatureLake;
  readonly bronze: BronzeLocations;
  readonly spark: SparkApplication;
  readonly featureGroups: FeatureGroups;
  readonly crawler: BronzeCrawler;
  readonly backfill: BackfillStateMachine;
  readonly schedule?: BackfillSchedule;
  readonly stream?: FeatureStream;
  readonly alarms: BackfillAlarms;
  readonly dashboard: BackfillDashboard;

  constructor(scope: Construct, id: string, props: HindcastStackProps) {
    super(scope, id, props);
    const { project } = props;
    const lake = new FeatureLake(this, 'Lake', props);
    const bronze = new BronzeLocations(this, 'Bronze', { project, lake, existing: props.bronze });
    this.lake = lake;
    this.bronze = bronze;
    this.spark = new SparkApplication(this, 'Spark', { ...props, lake });
    this.featureGroups = new FeatureGroups(this, 'FeatureGroups', { ...props, lake });
    this.crawler = new BronzeCrawler(this, 'Crawler', { lake, bronze });
    this.backfill = new BackfillStateMachine(this, 'Backfill', {
      ...props,
      lake,
      bronze,
      spark: this.spark,
      crawler: this.crawler,
      featureGroups: this.featureGroups,
    });
    const { backfill } = this;
    this.schedule = props.schedule && new BackfillSchedule(this, 'Schedule', { ...props.schedule, backfill });
    const isStreaming = project.versions.some(({ streaming }) => streaming);
    const streamOptions = props.streaming ?? (isStreaming ? {} : false);
    if (streamOptions) {
      this.stream = new FeatureStream(this, 'Stream', {
        ...streamOptions,
        backfill,
        featureGroups: this.featureGroups,
      });
    }
    this.alarms = new BackfillAlarms(this, 'Alarms', {
      ...props,
      backfill,
      schedule: this.schedule,
      stream: this.stream,
    });
    this.dashboard = new BackfillDashboard(this, 'Dashboard', { backfill, alarms: this.alarms });
    new CfnOutput(this, 'AlarmTopicArn', {
      value: this.alarms.topic.topicArn,
      description: 'Subscribe to this for the alarms',
    });

    this.spark.stopper.protect(...this.node.children.filter((child) => child !== this.spark));
    this.backfill.addOutputs();
    this.outputBronzeLocations();
    this.tagResourcesOnly(props.tags ?? {});
  }

  /** The Feature Store group of one version, which is named as `<group>_<version>`. */
  featureGroup(version: string): IFeatureGroup {
    return this.featureGroups.featureGroup(version);
  }

  /** The stream of a source that a streaming version reads. */
  sourceStream(source: string): ISourceStream {
    const sources = this.stream?.sources ?? {};
    const names = Object.keys(sources);
    if (names.includes(source)) return present(sources[source], "the source's stream");
    const advice = names.length > 0 ? suggest(source, names) : 'This stack deploys none.';
    throw new Error(`${this.node.path}: "${source}" has no stream. ${advice}`);
  }

  private outputBronzeLocations(): void {
    const uploads = this.bronze.all.map(
      ({ source, bucket, prefix }) => `${source}: s3://${bucket.bucketName}/${prefix}`,
    );
    if (uploads.length === 0) return;
    new CfnOutput(this, 'BronzeLocations', { value: uploads.join(', '), description: "Where each source's files go" });
  }

  /** CloudFormation hands a stack's own tags down to every resource, and a change of them replaces a feature group. */
  private tagResourcesOnly(tags: Record<string, string>): void {
    for (const [key, value] of Object.entries(tags)) Tags.of(this).add(key, value);
    const visit = (node: Construct): void => {
      if (node !== this) return;
      for (const key of Object.keys(this.tags.tagValues())) this.tags.removeTag(key, Number.MAX_SAFE_INTEGER);
    };
    Aspects.of(this).add({ visit }, { priority: AspectPriority.READONLY });
  }
}
