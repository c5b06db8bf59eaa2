import { roundUp, zeros, type Floats, type Matrix } from '../core/matrix.js';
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

  /** B V */
  times(v: Matrix, task: Task): Promise<Matrix> {
    return this.byRows(v, this.gather, task);
  }

  /** BᵀV */
  transposeTimes(v: Matrix, task: Task): Promise<Matrix> {
    return this.byRows(v, this.scatter, task);
  }

  private async byRows({ data, shape }: Matrix, addRow: SparseRoot['gather'], task: Task): Promise<Matrix> {
    const result = zeros(...shape);
    for (let i = 0; i < shape[0]; i++) {
      addRow.call(this, i, shape[1], data, result.data);
      if (i % 1024 === 1023) await task.checkpoint();
    }
    return result;
  }

  // prettier-ignore
  private gather(i: number, count: number, from: Floats, to: Floats): void {
    const { columns, entries } = this;
    for (let at = i * this.width, end = at + this.counts[i]; at < end; at += 4) {
      const a = entries[at], b = entries[at + 1], c = entries[at + 2], d = entries[at + 3];
      const p = columns[at] * count, q = columns[at + 1] * count, r = columns[at + 2] * count, s = columns[at + 3] * count;
      for (let j = 0, k = i * count; j < count; j++, k++)
        to[k] += a * from[p + j] + b * from[q + j] + (c * from[r + j] + d * from[s + j]);
    }
  }

  // prettier-ignore
  private scatter(i: number, count: number, from: Floats, to: Floats): void {
    const { columns, entries } = this;
    for (let at = i * this.width, end = at + this.counts[i]; at < end; at += 4) {
      const a = entries[at], b = entries[at + 1], c = entries[at + 2], d = entries[at + 3];
      const p = columns[at] * count, q = columns[at + 1] * count, r = columns[at + 2] * count, s = columns[at + 3] * count;
      for (let j = 0, k = i * count; j < count; j++, k++) {
        const value = from[k];
        to[p + j] += a * value;
        to[q + j] += b * value;
        to[r + j] += c * value;
        to[s + j] += d * value;
      }
    }
  }
}
