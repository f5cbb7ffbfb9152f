// Typed fields that need no general parser. Each SQL gives null for an unusual `_field`, whose text is then read.
import type { Source, SourceColumn } from '../../../definitions/model';
import { WHITESPACE } from '../../../definitions/value-format';
import { spark } from '../../../sql/spark-dialect';
import type { Sql } from '../../../types/dialect';
import { bigint, finite, when } from '../../../types/sql';
import { PLAIN_ISO } from '../../../types/times/patterns';

/** To the millisecond. */
function instant(type: 'TIMESTAMP' | 'TIMESTAMP_NTZ'): Sql {
  const isUsual = `_field BETWEEN ${type} '1970-01-01 00:00:00' AND ${type} '9999-12-31 00:00:00'`;
  return when(isUsual, spark.fromMillis(spark.epochMillis('CAST(_field AS TIMESTAMP)')));
}

/** From 1970 on, where cutting off the microseconds rounds down, and before the year that may overflow. */
const ISO_INSTANT = when(
  `_field >= '1970' AND _field < '9999' AND ${spark.matches('_field', PLAIN_ISO)}`,
  spark.fromMillis(spark.epochMillis('TRY_CAST(_field AS TIMESTAMP)')),
);

/** By the field's type, as Spark names it. */
export function typedValues({ timezone }: Source, { type, format }: SourceColumn): Record<string, Sql> {
  if (type === 'string') return { string: `nullif(${spark.trim('_field', WHITESPACE)}, '')` };
  if (type === 'int') {
    return Object.fromEntries(['tinyint', 'smallint', 'int', 'bigint'].map((own) => [own, bigint('_field')]));
  }
  if (type === 'double') return { double: finite('_field') };
  if (type === 'boolean') return { boolean: '_field' };
  if (type !== 'timestamp' || format) return {};
  if (timezone !== 'UTC') return { timestamp: instant('TIMESTAMP') };
  return { timestamp: instant('TIMESTAMP'), timestamp_ntz: instant('TIMESTAMP_NTZ'), string: ISO_INSTANT };
}
