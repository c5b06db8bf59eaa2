import { Inflate } from 'fflate';
import { crc32 } from '../../core/checksum.js';
import { type Budget, expect, partOf, viewOf } from './budget.js';
import { STEP_BYTES } from './gzip.js';

const SIGNATURES = { entry: 0x02014b50, end: 0x06054b50, zip64Locator: 0x07064b50 };
/** A size or an offset that is given in full elsewhere. */
const IN_ZIP64 = 0xffffffff;

interface Entry {
  method: number;
  crc: number;
  size: number;
  packedSize: number;
  offset: number;
}

/** A zip archive whose files are unpacked piece by piece, within their declared sizes, and checked. */
export class Zip {
  private readonly entries = new Map<string, Entry>();

  constructor(
    private readonly bytes: Uint8Array,
    private readonly budget: Budget,
  ) {
    const view = viewOf(bytes);
    let end = bytes.length - 22;
    // A comment of up to 64 KiB may follow the last record.
    const earliest = Math.max(0, end - 0xffff);
    while (end >= earliest && view.getUint32(end, true) !== SIGNATURES.end) end--;
    expect(end >= earliest, 'its list of contents is missing');
    let at = view.getUint32(end + 16, true);
    if (at === IN_ZIP64 && view.getUint32(end - 20, true) === SIGNATURES.zip64Locator) {
      at = Number(view.getBigUint64(Number(view.getBigUint64(end - 12, true)) + 48, true));
    }
    while (view.getUint32(at, true) === SIGNATURES.entry) {
      const [name, extra, comment] = [28, 30, 32].map((field) => view.getUint16(at + field, true));
      const declared = [24, 20, 42].map((field) => view.getUint32(at + field, true));
      const [size, packedSize, offset] = widened(declared, viewOf(partOf(bytes, at + 46 + name, extra)));
      const [method, crc] = [view.getUint16(at + 10, true), view.getUint32(at + 16, true)];
      const path = new TextDecoder().decode(partOf(bytes, at + 46, name));
      this.entries.set(keyOf(path), { method, crc, size, packedSize, offset });
      at += 46 + name + extra + comment;
    }
  }

  has(path: string): boolean {
    return this.entries.has(keyOf(path));
  }

  *read(path: string): Generator<Uint8Array> {
    const entry = this.entries.get(keyOf(path));
    expect(entry, `it lacks ${path}`);
    expect(entry.method === 0 || entry.method === 8, `${path} is packed by an unknown method`);
    this.budget.spend(entry.size, 'bytes');
    const view = viewOf(this.bytes);
    const header = 30 + view.getUint16(entry.offset + 26, true) + view.getUint16(entry.offset + 28, true);
    const packed = partOf(this.bytes, entry.offset + header, entry.packedSize);
    const output: Uint8Array[] = [];
    const inflate = new Inflate((piece) => output.push(piece));
    let [size, crc] = [0, 0];
    for (let start = 0; start < packed.length; start += STEP_BYTES) {
      const step = packed.subarray(start, start + STEP_BYTES);
      if (entry.method === 0) output.push(step);
      else inflate.push(step, start + STEP_BYTES >= packed.length);
      for (const piece of output.splice(0)) {
        expect((size += piece.length) <= entry.size, `${path} is longer than it declares`);
        crc = crc32(piece, crc);
        yield piece;
      }
    }
    expect(crc === entry.crc, `the checksum of ${path} does not match`);
  }
}

function keyOf(path: string): string {
  return path.replaceAll('\\', '/').replace(/^\//, '').toLowerCase();
}

/** The sizes and the offset, with those that stand in an entry's Zip64 field. */
function widened(declared: number[], extra: DataView): number[] {
  for (let at = 0; at + 4 <= extra.byteLength; at += 4 + extra.getUint16(at + 2, true)) {
    if (extra.getUint16(at, true) !== 1) continue;
    let next = 0;
    return declared.map((value) =>
      value === IN_ZIP64 ? Number(extra.getBigUint64(at + 4 + 8 * next++, true)) : value,
    );
  }
  return declared;
}
