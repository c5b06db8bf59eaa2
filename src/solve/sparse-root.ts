import { zeros, type Matrix } from '../core/matrix.js';
import type { Task } from '../core/task.js';

/** A square matrix B with a few entries in each row. */
export class SparseRoot {
  private readonly counts: Uint8Array;
  private readonly columns: Uint32Array;
  private readonly entries: Float64Array;

  constructor(
    rows: number,
    private readonly width: number,
  ) {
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

  private addRow(i: number, from: Matrix['data'], sums: Float64Array, to: Matrix['data']): void {
    const { columns, entries } = this;
    const [first, count] = [i * this.width, sums.length];
    const end = first + this.counts[i];
    for (let at = first; at < end; at++)
      for (let c = 0, k = columns[at] * count, entry = entries[at]; c < count; c++)
        sums[c] += entry * from[k++];
    for (let at = first; at < end; at++)
      for (let c = 0, k = columns[at] * count, entry = entries[at]; c < count; c++)
        to[k++] += entry * sums[c];
  }
}
