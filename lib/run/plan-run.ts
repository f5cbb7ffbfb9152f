import { planPromote } from '../training/plan-promote';
import { planStage } from '../training/plan-stage';
import type { Site } from '../workspace/workspace';
import type { DayPlan, PlanScope } from './day-plan';
import { planGold } from './plan-gold';
import type { Run } from './run';

const PLANNERS = { backfill: planGold, stage: planStage, promote: planPromote, warm: planGold };

/** The chunks that a run has left to write. */
export const planRun = (site: Site, run: Run, scope: PlanScope = {}): Promise<DayPlan> =>
  PLANNERS[run.request.action ?? 'backfill'](site, run, scope);
