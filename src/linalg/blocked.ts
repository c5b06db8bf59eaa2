/**
 * Cholesky factors, solves and inverses of large dense matrices in f64, in blocks, so that nearly all the work is one
 * matrix product. A matrix is a list of its rows. A lower triangle's rows need only reach their diagonal, so a factor
 * grows without a copy.
 */
import { roundUp, type Floats } from '../core/matrix.js';
import { breathe } from '../core/task.js';
import { dot } from './vector.js';

/** Numbers that a fast product can reach. */
export interface Arena {
  /** Room for `length` numbers. It is shared, so it holds them only until the next call or `await`. */
  reserve(length: number): Float64Array;
  /**
   * C += A Bᵀ, where a, b and c are places in that room. A is m × k and B is n × k, with rows `stride` apart. C's rows
   * are `pitch` apart. m and n are multiples of 4, and k is even.
   */
  addProduct(
    a: number,
    m: number,
    b: number,
    n: number,
    k: number,
    stride: number,
    c: number,
    pitch: number,
  ): void;
}

/** The product in plain loops. */
export class PlainArena implements Arena {
  private data = new Float64Array(0);

  reserve(length: number): Float64Array {
    return length > this.data.length ? (this.data = new Float64Array(length)) : this.data;
  }

  addProduct(
    a: number,
    m: number,
    b: number,
    n: number,
    k: number,
    stride: number,
    c: number,
    pitch: number,
  ): void {
    const { data } = this;
    for (let i = 0; i < m; i++)
      for (let j = 0; j < n; j++)
        data[c + i * pitch + j] += dot(data, data, k, a + i * stride, b + j * stride);
  }
}

/** The rows worked on at once, and the rows of the triangle that each product takes. */
const [BLOCK, PANEL] = [32, 8];

/** A block of rows in the arena, from column `from` on, with a panel and their products after it. */
class Block {
  readonly data: Float64Array;
  private readonly stride: number;
  private readonly height: number;
  private readonly panel: number;
  readonly sums: number;

  constructor(
    private readonly arena: Arena,
    private readonly rows: readonly Floats[],
    private readonly from: number,
    private readonly to: number,
  ) {
    // An odd number of cache lines, so that the rows do not compete for the same few sets of the cache.
    this.stride = roundUp(to - from, 16) + 8;
    this.height = roundUp(rows.length, 4);
    this.panel = this.height * this.stride;
    this.sums = this.panel + PANEL * this.stride;
    this.data = arena.reserve(this.sums + BLOCK * BLOCK).fill(0, 0, this.sums);
  }

  load(): void {
    this.rows.forEach((entries, i) => this.data.set(entries.subarray(this.from, this.to), i * this.stride));
  }

  /** Leaves the block's products with PANEL rows from `first`, over `k` columns, in rows of PANEL at `sums`. */
  timesPanel(others: readonly Floats[], first: number, k: number): void {
    const { data, from, stride, panel, sums, height } = this;
    data.fill(0, sums, sums + height * PANEL);
    if (k === 0) return;
    for (let j = first; j < Math.min(first + PANEL, others.length); j++)
      data.set(others[j].subarray(from, from + k), panel + (j - first) * stride);
    this.arena.addProduct(0, height, panel, PANEL, roundUp(k, 2), stride, sums, PANEL);
  }

  /** Leaves the block's products with itself in rows of BLOCK at `sums`. */
  timesItself(): void {
    const { height, sums, from, to } = this;
    this.data.fill(0, sums, sums + height * BLOCK);
    if (to > from)
      this.arena.addProduct(0, height, 0, height, roundUp(to - from, 2), this.stride, sums, BLOCK);
  }

  /** Each row b becomes L⁻¹ b, both where it is and in the arena. */
  substitute(lower: readonly Floats[]): void {
    const { data, rows, from, to, stride, sums } = this;
    for (let first = from; first < to; first += PANEL) {
      this.timesPanel(lower, first, first - from);
      for (let j = first; j < Math.min(first + PANEL, to); j++) {
        const pivotRow = lower[j];
        const inverse = 1 / pivotRow[j];
        for (let i = 0; i < rows.length; i++) {
          const at = i * stride - from;
          let value = rows[i][j] - data[sums + i * PANEL + j - first];
          for (let c = first; c < j; c++) value -= data[at + c] * pivotRow[c];
          rows[i][j] = data[at + j] = value * inverse;
        }
      }
    }
  }
}

/**
 * Overwrites the lower triangle with its Cholesky factor, or returns false if it is not positive definite. Rows before
 * `from` must be factored already.
 */
export async function factorRows(lower: readonly Floats[], from: number, arena: Arena): Promise<boolean> {
  for (let first = from; first < lower.length; first += BLOCK) {
    const rows = lower.slice(first, first + BLOCK);
    const block = new Block(arena, rows, 0, first);
    block.substitute(lower);
    block.timesItself();
    for (let i = 0; i < rows.length; i++) {
      for (let j = 0; j <= i; j++) {
        const rest =
          rows[i][first + j] -
          block.data[block.sums + i * BLOCK + j] -
          dot(rows[i], rows[j], j, first, first);
        if (j === i && !(rest > 0 && rest < Infinity)) return false;
        rows[i][first + j] = j < i ? rest / rows[j][first + j] : Math.sqrt(rest);
      }
    }
    await breathe();
  }
  return true;
}

/** Each row b becomes L⁻¹ b. Its entries before `from` must be 0. */
export async function solveRows(
  lower: readonly Floats[],
  rows: readonly Floats[],
  arena: Arena,
  from = 0,
): Promise<void> {
  for (let first = 0; first < rows.length; first += BLOCK) {
    new Block(arena, rows.slice(first, first + BLOCK), from, lower.length).substitute(lower);
    await breathe();
  }
}

/** Sets `rows` to the rows of L⁻ᵀ from `first` on. Each is 0 before its diagonal, and is not written before `first`. */
function inverseRows(
  lower: readonly Floats[],
  rows: readonly Floats[],
  first: number,
  arena: Arena,
): Promise<void> {
  rows.forEach((entries, i) => (entries.fill(0, first)[first + i] = 1));
  return solveRows(lower, rows, arena, first);
}

/** The diagonal of (L Lᵀ)⁻¹, from row `from` on. */
export async function inverseDiagonal(
  lower: readonly Floats[],
  from: number,
  arena: Arena,
  report?: (rows: number) => Promise<void>,
): Promise<Float64Array> {
  const n = lower.length;
  const diagonal = new Float64Array(n - from);
  const room = Array.from({ length: Math.min(BLOCK, n - from) }, () => new Float64Array(n));
  for (let first = from; first < n; first += BLOCK) {
    const rows = room.slice(0, n - first);
    await inverseRows(lower, rows, first, arena);
    rows.forEach(
      (entries, i) => (diagonal[first + i - from] = dot(entries, entries, n - first, first, first)),
    );
    await report?.(first + rows.length);
  }
  return diagonal;
}

/** Overwrites L with the lower triangle of (L Lᵀ)⁻¹. `upper` is room for a square matrix of the same size. */
export async function invert(
  lower: readonly Floats[],
  upper: readonly Floats[],
  arena: Arena,
): Promise<void> {
  const n = lower.length;
  // Later rows of L⁻ᵀ need only later rows of L, so each block of L can go once its own are known.
  for (let first = 0; first < n; first += BLOCK) {
    const rows = upper.slice(first, first + BLOCK);
    await inverseRows(lower, rows, first, arena);
    const block = new Block(arena, rows, first, n);
    block.load();
    for (let start = 0; start < first + rows.length; start += PANEL) {
      block.timesPanel(upper, start, n - first);
      for (let i = 0; i < rows.length; i++) {
        const entries = lower[first + i];
        for (let j = start; j < start + PANEL && j <= first + i; j++)
          entries[j] = block.data[block.sums + i * PANEL + j - start];
      }
    }
  }
}
