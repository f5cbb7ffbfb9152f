import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import { present } from '../../errors';
import type { PageJob } from '../jobs';
import type { ActionOutput } from './api';

/** What every view has. */
export interface Shared {
  project: ActionOutput<'project'>;
  status: ActionOutput<'status'>;
  jobs: PageJob[];
  /** Grows whenever the lake may have changed. */
  revision: number;
  refresh(): void;
  /** From the address, with which one view fills in another's form. */
  given: Record<string, string | undefined>;
}

export const SharedContext = createContext<Shared | undefined>(undefined);
export const useShared = (): Shared => present(useContext(SharedContext), "the page's state");

export const linkTo = (view: string, given: Record<string, string> = {}): string =>
  `#${view}?${new URLSearchParams(given)}`;
