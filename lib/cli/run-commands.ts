// Declares the commands that start a run.
import type { Command } from 'commander';
import { type HindcastCommand, repeated, wholeNumber } from './flags';

const TRAINING_SET = ['--training-set <name>', 'optional where there is one'] as const;
const RESUME = ['--resume <run>', 'finish an earlier run'] as const;
const NO_WAIT = ['--no-wait', 'start the execution and return at once'] as const;

function addChunkOptions(command: HindcastCommand): void {
  command
    .dateOptions()
    .versionOptions()
    .option('--chunk-size-days <n>', 'days in a chunk (default: from volume and look-back)', wholeNumber)
    .option('--chunk-mode <mode>', 'cut chunks by the calendar: daily, weekly or monthly')
    .option('--concurrency <n>', 'chunks to compute at once', wholeNumber)
    .option('--overwrite', 'recompute the whole range, and accept a changed definition')
    .option('--checkpoint', 'on Spark: write each stage of a long plan to Parquet');
}

function addRunOptions(command: Command): void {
  command
    .option('--dry-run', 'print the plan and write nothing')
    .option(...RESUME)
    .option('--skip-bronze', 'do not look for new files, unless the source has never been loaded')
    .option('--skip-silver', 'go by silver as it stands')
    .option('--skip-checks', "commit whatever the definition's checks say")
    .option('--load-size-rows <n>', 'on Spark: cut a larger load into jobs of this many rows', wholeNumber)
    .option('--accept-loss', 'take out the rows of a path whose files have all vanished')
    .option('--reload', 'read every file again, changed or not')
    .option('--state-machine-arn <arn>', 'start this state machine, in place of --stack')
    .option(...NO_WAIT)
    .option('--direct-emr', 'with --stack: start the EMR jobs from here, without Step Functions');
}

async function startRun(flags: object): Promise<void> {
  const { backfillCommand } = await import('./backfill');
  await backfillCommand(flags);
}

function addBackfill(program: HindcastCommand): void {
  const command = program.command('backfill').description('compute the missing, stale and failed days of a range');
  addChunkOptions(command);
  command
    .option('--catch-up', 'in place of dates: bring the version up to today, late events included')
    .option('--max-records-per-second <n>', 'the most to send to the online store', wholeNumber)
    .option('--skip-gold', 'stop after silver')
    .option('--skip-online', 'leave the online store alone')
    .option('--bucket <name>', "checked to be the stack's lake bucket")
    .option('--code-bucket <name>', "checked to be the stack's code bucket")
    .option('--emr-app-id <id>', "checked to be the stack's application")
    .option('--emr-job-role <arn>', "checked to be the stack's job role")
    .option('--glue-crawler <name>', "checked to be the stack's crawler");
  addRunOptions(command);
  command.action(() => startRun(command.optsWithGlobals()));
}

function addStage(program: HindcastCommand): void {
  const command = program
    .command('stage')
    .description("join a version's features to a training set's labels")
    .option(...TRAINING_SET);
  addChunkOptions(command);
  command
    .choiceOption('--align <how>', "where a label's features come from (default: exact)", [
      'exact',
      'latest',
      'previous-day',
    ])
    .option('--max-age <duration>', "how old a gold row may be, as in 7d (default: the group's ttl, or any)");
  addRunOptions(command);
  command.action(() => startRun({ ...command.optsWithGlobals(), action: 'stage' }));
}

function addPromote(program: HindcastCommand): void {
  const command = program
    .command('promote')
    .description('add the staged groups to the training table, in one commit')
    .option(...TRAINING_SET)
    .dateOptions()
    .option('--feature-group <name>', 'only this group, or <group>_<version>; may be repeated', repeated)
    .option('--feature-version <name>', 'only this version')
    .option('--drop <group_version>', 'take its columns out of the table; may be repeated', repeated);
  addRunOptions(command);
  command.action(() => {
    const { featureGroup, ...flags } = command.optsWithGlobals();
    return startRun({ ...flags, featureGroups: featureGroup, action: 'promote' });
  });
}

export function addRuns(program: HindcastCommand): void {
  addBackfill(program);
  addStage(program);
  addPromote(program);
  program
    .command('warm')
    .description("rebuild a stack's streaming version from silver")
    .versionOptions()
    .option(...RESUME)
    .option(...NO_WAIT)
    .action((_, command: Command) => startRun({ ...command.optsWithGlobals(), action: 'warm' }));
  program
    .command('unstage')
    .description('empty a staging, so that promotions pass it by')
    .option(...TRAINING_SET)
    .versionOptions()
    .action(async (_, command: Command) => {
      const { unstageCommand } = await import('./training');
      await unstageCommand(command.optsWithGlobals());
    });
}
