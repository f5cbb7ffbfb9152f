declare module 'snappyjs' {
  export function uncompress(packed: Buffer, mostBytes?: number): Buffer;
}

declare module 'unbzip2-stream' {
  export default function unbzip2(): NodeJS.ReadWriteStream;
}
