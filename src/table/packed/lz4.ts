/** LZ4, as Parquet has it in bare blocks and Arrow in frames. Neither decoder writes past the length that it is given. */
import { expect, partOf, viewOf } from './budget.js';

const FRAME_MAGIC = 0x184d2204;
const FAULT = 'a block of LZ4 is not valid';

export function unpackLz4Block(block: Uint8Array, length: number): Uint8Array {
  const output = new Uint8Array(length);
  expect(decodeBlock(block, output, 0) === length, FAULT);
  return output;
}

export function unpackLz4Frame(frame: Uint8Array, length: number): Uint8Array {
  const view = viewOf(frame);
  expect(view.getUint32(0, true) === FRAME_MAGIC, FAULT);
  const flags = frame[4];
  const [blockSum, contentSize, dictionaryId] = [flags & 16 ? 4 : 0, flags & 8 ? 8 : 0, flags & 1 ? 4 : 0];
  const output = new Uint8Array(length);
  let written = 0;
  for (let at = 7 + contentSize + dictionaryId; view.getUint32(at, true) !== 0;) {
    const size = view.getInt32(at, true);
    const block = partOf(frame, at + 4, size & 0x7fffffff);
    // The top bit marks a block that is stored as it is.
    if (size < 0) output.set(block, written);
    written = size < 0 ? written + block.length : decodeBlock(block, output, written);
    at += 4 + block.length + blockSum;
  }
  expect(written === length, FAULT);
  return output;
}

/** Writes from `to` on, and returns where it stopped. A match may reach back into the blocks before. */
function decodeBlock(block: Uint8Array, output: Uint8Array, to: number): number {
  let at = 0;
  const extended = (count: number): number => {
    if (count < 15) return count;
    do count += block[at];
    while (block[at++] === 255);
    return count;
  };
  while (at < block.length) {
    const token = block[at++];
    const literals = extended(token >> 4);
    expect(at + literals <= block.length && to + literals <= output.length, FAULT);
    for (const end = to + literals; to < end;) output[to++] = block[at++];
    if (at === block.length) break;
    const distance = block[at] + 256 * block[at + 1];
    at += 2;
    const end = to + extended(token & 15) + 4;
    expect(distance > 0 && distance <= to && end <= output.length, FAULT);
    for (; to < end; to++) output[to] = output[to - distance];
  }
  return to;
}
