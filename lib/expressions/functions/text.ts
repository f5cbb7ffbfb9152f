import { bigint } from '../../types/sql';
import { nullIfAnyNull, type Operation, sqlCall } from '../operation';

export const TEXT_FUNCTIONS = {
  lower: {
    parameters: ['string'],
    result: 'string',
    sql: sqlCall('lower'),
    evaluator: nullIfAnyNull((text: string) => text.toLowerCase()),
    docs: { forms: ['lower(text)'], gives: 'The text in lower case.' },
  },
  upper: {
    parameters: ['string'],
    result: 'string',
    sql: sqlCall('upper'),
    evaluator: nullIfAnyNull((text: string) => text.toUpperCase()),
    docs: { forms: ['upper(text)'], gives: 'The text in upper case.' },
  },
  length: {
    parameters: ['string'],
    result: 'int',
    sql: ([text]) => bigint(`length(${text})`),
    evaluator: nullIfAnyNull((text: string) => [...text].length),
    docs: { forms: ['length(text)'], gives: 'The number of Unicode code points.' },
  },
} satisfies Record<string, Operation>;
