import { roundUp, zeros, type Matrix } from '../core/matrix.js';
import type { Task } from '../core/task.js';

/** A square matrix B with a few entries in each row. */
export class SparseRoot {
  private readonly counts: Uint8Array;
  private readonly columns: Uint32Array;
  private readonly entries: Float64Array;
  private readonly width: number;

  constructor(rows: number, most: number) {
    // Products take four entries at a time, so zeros pad each row.
    const width = (this.width = roundUp(most, 4));
    [this.counts, this.columns, this.entries] = [
      new Uint8Array(rows),
      new Uint32Array(rows * width),
      new Float64Array(rows * width),
    ];
  }

  add(i: number, j: number, entry: number): void {
    const at = i * this.width + this.counts[i]++;
    [this.columns[at], this.entries[at]] = [j, entry];
  }

  /** The diagonal of BᵀB. */
  gramDiagonal(): Float64Array {
    const sums = new Float64Array(this.counts.length);
    this.entries.forEach((entry, at) => (sums[this.columns[at]] += entry * entry));
    return sums;
  }

  /** BᵀB V */
  async timesGram({ data, shape }: Matrix, task: Task): Promise<Matrix> {
    const [result, sums] = [zeros(...shape), new Float64Array(shape[1])];
    for (let i = 0; i < shape[0]; i++) {
      this.addRow(i, data, sums.fill(0), result.data);
      if (i % 1024 === 1023) await task.checkpoint();
    }
    return result;
  }

  /** Adds bᵀ(b V) for the row b. `sums` is room for b V. */
  private addRow(i: number, from: Matrix['data'], sums: Float64Array, to: Matrix['data']): void {
    const { columns, entries } = this;
    const first = i * this.width;
    const end = first + this.counts[i];
    const count = sums.length;
    // prettier-ignore
    for (let at = first; at < end; at += 4) {
      const a = entries[at], b = entries[at + 1], c = entries[at + 2], d = entries[at + 3];
      const p = columns[at] * count, q = columns[at + 1] * count, r = columns[at + 2] * count, s = columns[at + 3] * count;
      for (let j = 0; j < count; j++) sums[j] += a * from[p + j] + b * from[q + j] + (c * from[r + j] + d * from[s + j]);
    }
    // prettier-ignore
    for (let at = first; at < end; at += 4) {
      const a = entries[at], b = entries[at + 1], c = entries[at + 2], d = entries[at + 3];
      const p = columns[at] * count, q = columns[at + 1] * count, r = columns[at + 2] * count, s = columns[at + 3] * count;
      for (let j = 0; j < count; j++) {
        const sum = sums[j];
        to[p + j] += a * sum;
        to[q + j] += b * sum;
        to[r + j] += c * sum;
        to[s + j] += d * sum;
      }
    }
  }
}
