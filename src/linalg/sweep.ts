/** The inverse and determinant of a dense positive definite matrix, by block Gauss–Jordan sweeps: n³/2 multiply-adds. */
import { roundUp, transpose, zeros } from '../core/matrix.js';
import type { Task } from '../core/task.js';
import { cholesky, forRows, identity, logDeterminant, solveUpper } from './triangular.js';

/** Numbers that a fast product can reach. */
export interface Arena {
  readonly data: Float64Array;
  /**
   * C += A Bᵀ, where a, b and c are places in `data`. A is m × k, B is n × k, and C's rows are `pitch` apart; m, n
   * and k are multiples of 4. Entry (i, j) may be skipped if j > i + band.
   */
  addProduct(product: {
    a: number;
    m: number;
    b: number;
    n: number;
    k: number;
    c: number;
    pitch: number;
    band?: number;
  }): void;
}

const WIDTH = 64;

/** A symmetric matrix K, of which the lower triangle is stored, bordered by one more row y. */
export class BorderedMatrix {
  /** Entry (i, j) is at i × pitch + j. */
  readonly pitch: number;
  /** The row that holds y. Between it and K are rows of the identity. */
  readonly border: number;
  private readonly rows: number;

  static lengthFor(n: number): number {
    const rows = roundUp(n, WIDTH) + 4;
    return rows * (rows + 3 * WIDTH) + WIDTH * WIDTH;
  }

  constructor(
    readonly arena: Arena,
    readonly n: number,
  ) {
    this.border = roundUp(n, WIDTH);
    this.rows = this.pitch = this.border + 4;
  }

  /** Clears the padding and sets y. K's entries are then the caller's to write. */
  reset(y: ArrayLike<number>): void {
    const {
      arena: { data },
      pitch,
      n,
      border,
    } = this;
    data.fill(0, n * pitch, this.rows * pitch);
    for (let i = n; i < border; i++) data[i * pitch + i] = 1;
    data.set(y, border * pitch);
  }

  /**
   * Replaces K with −K⁻¹, y with K⁻¹y and the corner with −yᵀK⁻¹y. Returns log det K, or NaN if K is not positive
   * definite.
   */
  async sweep(task: Task): Promise<number> {
    const { arena, pitch, rows, border } = this;
    const { data } = arena;
    const [column, panel, negated, square] = [0, 1, 2, 3].map((i) => rows * (pitch + i * WIDTH));
    const index = (i: number, j: number): number => (i >= j ? i * pitch + j : j * pitch + i);
    const timesSquare = (from: number, entries: ArrayLike<number>, to: number): void => {
      data.set(entries, square);
      data.fill(0, to, to + rows * WIDTH);
      arena.addProduct({ a: from, m: rows, b: square, n: WIDTH, k: WIDTH, c: to, pitch: WIDTH });
    };
    let logDet = 0;
    for (let first = 0; first < border; first += WIDTH) {
      for (let i = 0; i < rows; i++)
        for (let j = 0; j < WIDTH; j++) data[column + i * WIDTH + j] = data[index(i, first + j)];
      const own = column + first * WIDTH;
      const factor = zeros(WIDTH, WIDTH);
      factor.data.set(data.subarray(own, own + WIDTH * WIDTH));
      if (!(await cholesky(factor))) return NaN;
      logDet += logDeterminant(factor);
      const inverse = await forRows(identity(WIDTH), (entries) => solveUpper(factor, entries));

      // With the diagonal block D = C Cᵀ replaced by −I in its column A, P = A C⁻ᵀ does everything: the rest of
      // the matrix loses P Pᵀ, and the column becomes P C⁻¹, which is A D⁻¹, and −D⁻¹ on the diagonal.
      data.set(
        identity(WIDTH).data.map((value) => -value),
        own,
      );
      timesSquare(column, inverse.data, panel);
      for (let k = 0; k < rows * WIDTH; k++) data[negated + k] = -data[panel + k];
      for (let i = 0; i < rows; i += WIDTH) {
        arena.addProduct({
          a: negated + i * WIDTH,
          m: Math.min(WIDTH, rows - i),
          b: panel,
          n: rows,
          k: WIDTH,
          c: i * pitch,
          pitch,
          band: i,
        });
      }
      timesSquare(panel, transpose(inverse).data, column);
      for (let i = 0; i < rows; i++)
        for (let j = 0; j < WIDTH; j++) data[index(i, first + j)] = data[column + i * WIDTH + j];
      await task.checkpoint();
    }
    return logDet;
  }
}
