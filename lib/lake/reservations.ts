import { DynamoDBClient, GetItemCommand, PutItemCommand } from '@aws-sdk/client-dynamodb';
import { isAdmitted, type Reservation } from '../planning/capacity';
import { checkFormat } from './commits';
import { isExecutionRunning, passes, stillHas } from './dynamo-store';
import type { AwsOptions } from './s3';

interface ReservationsOptions {
  aws: AwsOptions;
  table: string;
  maxVcpus: number;
}

const KEY = { pk: { S: 'capacity' }, sk: { S: 'reservations' } };

/** The queue for the application's vCPUs, as one item of the ledger's table. */
export class Reservations {
  private readonly client: DynamoDBClient;

  constructor(private readonly options: ReservationsOptions) {
    this.client = new DynamoDBClient(options.aws);
  }

  private async change(changed: (queue: Reservation[]) => Promise<Reservation[]>): Promise<Reservation[]> {
    const TableName = this.options.table;
    for (;;) {
      const { Item } = await this.client.send(new GetItemCommand({ TableName, Key: KEY, ConsistentRead: true }));
      const before = Item?.body?.S;
      const stored: { format: number; queue: Reservation[] } = before ? JSON.parse(before) : { format: 1, queue: [] };
      checkFormat(stored.format, 'The queue for EMR capacity');
      const queue = await changed(stored.queue);
      if (JSON.stringify(queue) === JSON.stringify(stored.queue)) return queue;
      const body = { S: JSON.stringify({ format: 1, queue }) };
      const write = this.client.send(new PutItemCommand({ TableName, Item: { ...KEY, body }, ...stillHas(before) }));
      if (await passes(write)) return queue;
    }
  }

  private async isHeld({ id, expiresAtMs }: Reservation): Promise<boolean> {
    return expiresAtMs === undefined ? isExecutionRunning(this.options.aws, id) : expiresAtMs > Date.now();
  }

  /** Joins the queue or keeps its place there, and says whether the job may start. */
  async reserve(own: Reservation): Promise<boolean> {
    const queue = await this.change(async (stored) => {
      const held: Reservation[] = [];
      for (const each of stored) {
        if (each.id === own.id) held.push(own);
        else if (await this.isHeld(each)) held.push(each);
      }
      return held.includes(own) ? held : [...held, own];
    });
    return isAdmitted(queue, own.id, this.options.maxVcpus);
  }

  async release(id: string): Promise<void> {
    await this.change(async (stored) => stored.filter((each) => each.id !== id));
  }
}
