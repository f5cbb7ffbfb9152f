import { z } from 'zod';
import { description, featureGroup, name, trainingSet } from '../definitions/schema';
import { closedObject } from '../problems';
import { sourceSchema } from '../sources/schema';

export const configSchema = closedObject({
  $schema: z.string().optional(),
  name: z
    .string()
    .regex(
      /^[A-Za-z][A-Za-z0-9_-]{0,63}$/,
      'is not a valid name. Use up to 64 letters, digits, - and _, a letter first.',
    ),
  sources: z.record(name, sourceSchema),
  featureGroups: z.record(name, featureGroup),
  trainingSets: z.record(name, trainingSet).optional(),
  description,
});

export type Config = z.infer<typeof configSchema>;

/** Gives definitions their type, and so completion in an editor. They are checked when they are loaded. */
export function defineConfig(config: Config): Config {
  return config;
}
