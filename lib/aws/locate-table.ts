// A custom resource's handler. It finds a Glue table's folder during the deploy, so that policies can name just that.
import { splitUri } from '../lake/s3';
import { s3FolderOf } from '../sources/tables/catalog';
import { type ResourceRequest, serveResource } from './custom-resource';
import { glueTables } from './glue-tables';

export type LocateRequest = ResourceRequest<{ Table: string }>;

export const locateTable = (request: LocateRequest): Promise<void> =>
  serveResource(request, async () => {
    if (request.RequestType === 'Delete') return undefined;
    const name = request.ResourceProperties.Table;
    const { Bucket, Key } = splitUri(s3FolderOf(name, await glueTables({}).table(name)));
    return { Bucket, Prefix: Key };
  });
