export { BackfillStateMachine, type BackfillStateMachineProps } from './constructs/backfill-state-machine';
export { BronzeCrawler, type BronzeCrawlerProps } from './constructs/bronze-crawler';
export { BronzeLocations, type BronzeLocationsProps, type ExistingBronze } from './constructs/bronze-locations';
export { FeatureGroups, type FeatureGroupsProps } from './constructs/feature-groups';
export { FeatureLake, type FeatureLakeProps } from './constructs/feature-lake';
export { HindcastStack, type HindcastStackProps } from './constructs/hindcast-stack';
export { SparkApplication, type SparkApplicationProps } from './constructs/spark-application';
export { loadProject } from './pipeline/load-project';
