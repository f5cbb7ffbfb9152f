import type { DayPlan, PlanScope } from './day-plan';
import { planGold } from './gold-step';
import type { Run } from './run';
import { planPromote } from './training/promote-step';
import { planStage } from './training/stage-step';
import type { Site } from './workspace';

const PLANNERS = { backfill: planGold, stage: planStage, promote: planPromote, warm: planGold };

/** The chunks that a run has left to write. */
export const planRun = (site: Site, run: Run, scope: PlanScope = {}): Promise<DayPlan> =>
  PLANNERS[run.request.action ?? 'backfill'](site, run, scope);
