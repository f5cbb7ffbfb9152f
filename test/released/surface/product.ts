// Each file of this folder reads a part of the interface as facts: short statements of what a user can rely on. The
// same code reads a release and today's build, and today's must have every fact that the release had.

/** Facts, by what they are about. */
export type Facts = Record<string, string[]>;

/** A built checkout, with `hindcast`, `hindcast/cdk` and the `aws-cdk-lib` that it uses. */
export interface Product {
  root: string;
  lib: typeof import('../../../lib');
  cdk: typeof import('../../../lib/cdk');
  aws: typeof import('aws-cdk-lib');
}

export const lostFacts = (released: Facts, today: Facts): string[] =>
  Object.entries(released).flatMap(([subject, facts]) =>
    facts.filter((fact) => !today[subject]?.includes(fact)).map((fact) => `${subject}: ${fact}`),
  );
