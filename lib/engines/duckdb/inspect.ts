// What has to be known of a file before DuckDB reads it, and the limits that DuckDB would not hold it to.
import { isLanded } from '../../definitions/landing';
import type { Source } from '../../definitions/model';
import { badFile, bytesOf } from '../../reading/bytes';
import { hasEscapedQuote } from '../../reading/csv-quoting';
import { csvRows, hasLongLine } from '../../reading/csv-rows';
import { type JsonSurvey, jsonSurveyor, type Survey } from '../../reading/json-survey';
import { OVER_LIMIT } from '../../reading/limits';
import { textOf } from '../../reading/text';
import type { Layout } from '../layout';
import type { PlainFile } from './unpack';

const chunksOf = (file: PlainFile): AsyncIterable<Buffer> | Buffer[] =>
  file.head.length === file.bytes ? [file.head] : bytesOf(file);

export class TextInspector {
  private readonly survey: Survey;

  constructor(source: Source) {
    this.survey = jsonSurveyor(source);
  }

  /** Whether a file is CSV whose quotes may be escaped, which only tidying can tell. */
  async mayEscapeQuotes(file: PlainFile, layout: Layout): Promise<boolean> {
    return layout.kind === 'csv' && hasEscapedQuote(chunksOf(file));
  }

  /** Refuses a file that is over a limit. Gives the survey of one that is JSON. */
  async inspect(file: PlainFile, layout: Layout): Promise<JsonSurvey | undefined> {
    if (layout.kind === 'csv' && (await hasLongLine(chunksOf(file)))) {
      for await (const _ of csvRows(file, textOf(file, 'utf-8'), layout)) {
        // Reading throws at a row that is over a limit.
      }
    }
    if (layout.kind !== 'json-lines' && layout.kind !== 'json-array' && layout.kind !== 'tidy') return undefined;
    const survey = await this.survey(chunksOf(file), layout.kind === 'json-array');
    // Tidying has checked the record as it was given, and only adds to it.
    if (layout.kind === 'tidy') return { ...survey, isUntidy: false, overLimit: undefined };
    // A stream's records are read as the stream read them, and none of them stops a run.
    if (isLanded(file.key, 'stream')) return { ...survey, isUntidy: false };
    if (survey.overLimit) throw badFile(file, OVER_LIMIT[survey.overLimit]);
    return survey;
  }
}
