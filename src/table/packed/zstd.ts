import { decompress } from 'fzstd';

/** Given the room to write in, the decoder takes no more, whatever the frame says. */
export function unpackZstd(frame: Uint8Array, length: number): Uint8Array {
  return length === 0 ? new Uint8Array(0) : decompress(frame, new Uint8Array(length));
}
