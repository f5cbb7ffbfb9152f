import type { Grant, IGrantable } from 'aws-cdk-lib/aws-iam';
import { type IStream, Stream } from 'aws-cdk-lib/aws-kinesis';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { Construct, type IConstruct } from 'constructs';
import { combined } from './grants';

/** A source's stream of this app, or an imported one. */
export interface ISourceStream extends IConstruct {
  readonly stream: IStream;

  /** Allows putting events on the stream, under its key where it has one. */
  grantPutEvents(grantee: IGrantable): Grant;
}

export interface SourceStreamAttributes {
  /** The deployed stack's output `StreamOf<Source>` has the name that this ends in. */
  readonly streamArn: string;
  /** @default - the stream is under a key that AWS manages */
  readonly encryptionKey?: IKey;
}

export abstract class SourceStreamBase extends Construct implements ISourceStream {
  abstract readonly stream: IStream;

  grantPutEvents(grantee: IGrantable): Grant {
    return combined(this.stream.grantWrite(grantee), this.stream.encryptionKey?.grantDecrypt(grantee));
  }
}

export class ImportedSourceStream extends SourceStreamBase {
  readonly stream: IStream;

  constructor(scope: Construct, id: string, attributes: SourceStreamAttributes) {
    super(scope, id);
    this.stream = Stream.fromStreamAttributes(this, 'Stream', attributes);
  }
}
