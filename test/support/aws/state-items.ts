// The stream's DynamoDB table in memory, for tests that make more calls than moto has time for. Items expire on time.
import { timeOf } from './meter';
import { failure } from './policies';

export class StateItems {
  items = new Map();

  constructor(private readonly table) {}

  serves({ input }) {
    return (input.TableName ?? Object.keys(input.RequestItems ?? {})[0]) === this.table;
  }

  private find({ pk }, call) {
    if (this.items.get(pk.S)?.expires?.N * 1000 < timeOf(call)) this.items.delete(pk.S);
    return this.items.get(pk.S);
  }

  private check(key, { ConditionExpression, ExpressionAttributeValues: values }, call) {
    const stored = this.find(key, call);
    const holds = {
      undefined: true,
      'attribute_not_exists(pk)': !stored,
      'revision = :revision': stored?.revision?.S === values?.[':revision'].S,
    }[ConditionExpression];
    if (holds === undefined) throw new Error(`The rehearsal does not know the condition ${ConditionExpression}.`);
    if (!holds) throw failure('ConditionalCheckFailedException', 'The conditional request failed');
  }

  GetItem({ Key }, call) {
    return { Item: this.find(Key, call) };
  }

  BatchGetItem({ RequestItems }, call) {
    return { Responses: { [this.table]: RequestItems[this.table].Keys.flatMap((key) => this.find(key, call) ?? []) } };
  }

  PutItem(input, call) {
    this.check(input.Item, input, call);
    this.items.set(input.Item.pk.S, input.Item);
  }

  DeleteItem(input, call) {
    this.check(input.Key, input, call);
    this.items.delete(input.Key.pk.S);
  }

  Scan() {
    return { Items: [...this.items.values()] };
  }
}
