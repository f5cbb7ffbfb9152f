import { z } from 'zod';
import { LOOK_ALIKES } from '../definitions/schema';
import { configSchema } from './config';

function describe(schema: z.ZodType): object {
  const { $schema: _, ...described } = z.toJSONSchema(schema, {
    target: 'draft-7',
    unrepresentable: 'any',
    override: ({ zodSchema, jsonSchema }) => {
      const alike = LOOK_ALIKES.get(zodSchema);
      if (alike) Object.assign(jsonSchema, describe(alike));
    },
  });
  return described;
}

/** For editors. It knows the shapes; names and expressions are checked when the definitions are loaded. */
export const jsonSchema = (): object => ({
  $schema: 'http://json-schema.org/draft-07/schema#',
  title: 'Hindcast definitions',
  ...describe(configSchema),
});
