// The permissions that a request needs, as [action, resource, context]. A request that is not known here fails.
import { arn } from './template';

function s3({ method, url, body }) {
  const [, bucket, ...parts] = url.pathname.split('/');
  const key = decodeURIComponent(parts.join('/'));
  const own = `arn:aws:s3:::${bucket}`;
  if (url.searchParams.has('delete'))
    return [...`${body}`.matchAll(/<Key>(.*?)<\/Key>/g)].map(([, each]) => ['s3:DeleteObject', `${own}/${each}`]);
  if (key === '') return [['s3:ListBucket', own, { 's3:prefix': url.searchParams.get('prefix') ?? '' }]];
  const removal = url.searchParams.has('uploadId') ? 'AbortMultipartUpload' : 'DeleteObject';
  return [
    [
      `s3:${{ GET: 'GetObject', HEAD: 'GetObject', PUT: 'PutObject', POST: 'PutObject', DELETE: removal }[method]}`,
      `${own}/${key}`,
    ],
  ];
}

function glue({ operation, input }) {
  const database = input.DatabaseName ?? input.Name;
  const table = input.DatabaseName && (input.Name ?? input.TableName ?? input.TableInput?.Name);
  const resources = operation.endsWith('Crawler')
    ? [`crawler/${input.Name}`]
    : ['catalog', `database/${database}`, ...(table ? [`table/${database}/${table}`] : [])];
  return resources.map((resource) => [`glue:${operation}`, arn('glue', resource)]);
}

function sagemaker({ operation, input, url }) {
  const groups = (input.Entries ?? input.Identifiers)?.map(({ FeatureGroupName }) => FeatureGroupName) ?? [
    input.FeatureGroupName ?? url.pathname.split('/')[2],
  ];
  const actions = [operation, ...({ BatchWriteRecord: ['PutRecord'], BatchGetRecord: ['GetRecord'] }[operation] ?? [])];
  return [...new Set(groups)].flatMap((name) =>
    actions.map((action) => [`sagemaker:${action}`, arn('sagemaker', `feature-group/${name}`)]),
  );
}

export const PERMISSIONS = {
  sagemaker,
  s3,
  glue,
  dynamodb: ({ operation, input }) => [
    [`dynamodb:${operation}`, arn('dynamodb', `table/${input.TableName ?? Object.keys(input.RequestItems)}`)],
  ],
  sqs: ({ input }) => [['sqs:SendMessage', arn('sqs', input.QueueUrl.split('/').at(-1))]],
  states: ({ operation, input }) => [[`states:${operation}`, input.executionArn ?? input.stateMachineArn]],
  'emr-serverless': ({ operation, url }) => [
    [`emr-serverless:${operation}`, arn('emr-serverless', url.pathname.replace(/\/jobruns$/, ''))],
  ],
};
