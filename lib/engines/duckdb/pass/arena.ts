// Memory that threads share. V8 is slow to free it and the system slow to give it, so one pass leaves it to the next.

export type NumberArray = Int32Array | Float64Array;

let spare: WeakRef<SharedArrayBuffer> | undefined;

/** The next slice of a chunk may hold a busy entity. What is never written takes no memory. */
const HEADROOM = 2;

export class Arena {
  private readonly buffer: SharedArrayBuffer;
  private used = 0;

  /** `bytes` must allow 4 more for each array of ints. */
  constructor(bytes: number) {
    const left = spare?.deref();
    spare = undefined;
    this.buffer = left && left.byteLength >= bytes ? left : new SharedArrayBuffer(Math.ceil(bytes * HEADROOM));
  }

  /** These may hold anything at first. */
  ints(length: number): Int32Array {
    return new Int32Array(this.buffer, this.take(4 * (length + (length % 2))), length);
  }

  doubles(length: number): Float64Array {
    return new Float64Array(this.buffer, this.take(8 * length), length);
  }

  private take(bytes: number): number {
    this.used += bytes;
    return this.used - bytes;
  }

  release(): void {
    spare = new WeakRef(this.buffer);
  }
}
