import type { Project } from '../definitions/model';
import type { Engine } from '../engines/engine';
import type { BronzeStore } from '../lake/bronze';
import type { Ledger } from '../lake/ledger';

/** What the steps of a run plan with, on a laptop and in a Lambda alike. */
export interface Site {
  project: Project;
  ledger: Ledger;
  bronze: BronzeStore;
  /** How many rows an automatic chunk aims for. */
  targetRows: number;
}

/** A site where this process can run jobs. */
export interface Workspace extends Site {
  /** Starts the engine on first use, so that a run with nothing to do never pays for it. */
  engine(): Promise<Engine>;
  close(): Promise<void>;
}
