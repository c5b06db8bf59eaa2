/**
 * A k-d tree whose tips are the cells that a backend searches. The tree only says which cells a batch of queries needs;
 * finding the nearest rows in them is the backend's work.
 */
import { CELL, cellWords, COLUMN_WORDS, HIGH, LEAF, LOW, NO_ROW, ORIGIN } from '../backends/batches.js';
import { range, type Matrix } from '../core/matrix.js';
import type { Task } from '../core/task.js';

/** Coordinates are clamped here, so that squared distances stay finite in f32. */
export const FAR = 1e15;
/** The rows from which a node's widest column is judged. */
const SAMPLE = 32;

/** Node 1 is the root, and node k's children are 2k and 2k + 1. A node over cells a to b splits at `middle(a, b)`. */
function middle(a: number, b: number): number {
  return (a + b + 1) >> 1;
}

export class Tree {
  readonly cellCount: number;
  readonly cells: Float32Array;
  /** Each node's least and greatest value of each column. */
  private readonly boxes: Float64Array;

  /** The points are numbered from `first`. */
  static async of(points: Matrix, first: number, task: Task): Promise<Tree> {
    const [n, columns] = points.shape;
    const tree = new Tree(first, first + n, columns);
    const [order, keys] = [range(n), new Float64Array(n)];
    const grow = (node: number, a: number, b: number): void => {
      const [start, end] = [a * CELL, Math.min(b * CELL, n)];
      if (b - a === 1)
        return tree.pack(points, intoLeaves(points, order.subarray(start, end), keys), node, a);
      split(points, order.subarray(start, end), keys, (middle(a, b) - a) * CELL);
      pending.push([2 * node + 1, middle(a, b), b], [2 * node, a, middle(a, b)]);
    };
    const pending: [number, number, number][] = [[1, 0, tree.cellCount]];
    for (let next, turn = 0; (next = pending.pop()); turn++) {
      grow(...next);
      if (turn % 16 === 0 || next[2] - next[1] > 64) await task.checkpoint();
    }
    return tree;
  }

  private constructor(
    readonly first: number,
    readonly end: number,
    private readonly columns: number,
  ) {
    this.cellCount = Math.ceil((end - first) / CELL);
    this.cells = new Float32Array(this.cellCount * cellWords(columns));
    this.boxes = new Float64Array(4 * columns * 2 ** Math.ceil(Math.log2(this.cellCount)));
    for (let k = 0; k < this.boxes.length; k++) this.boxes[k] = k % 2 ? -Infinity : Infinity;
  }

  /** The numbers of a cell's rows, leaf after leaf. */
  rowsIn(cell: number): Uint32Array {
    return new Uint32Array(this.cells.buffer, 4 * cell * cellWords(this.columns), CELL);
  }

  private pack({ data }: Matrix, rows: Uint32Array, node: number, cell: number): void {
    const { cells, boxes, columns } = this;
    const ids = this.rowsIn(cell).fill(NO_ROW);
    for (let i = 0; i < rows.length; i++) ids[i] = this.first + rows[i];
    for (let j = 0, at = cell * cellWords(columns) + CELL; j < columns; j++, at += COLUMN_WORDS) {
      // A median of three, so that one far row cannot take the origin away from the others.
      const [u, v, w] = [0, rows.length >> 1, rows.length - 1].map((i) => data[rows[i] * columns + j]);
      const origin = Math.fround(Math.max(Math.min(u, v), Math.min(Math.max(u, v), w)));
      cells[at + ORIGIN] = origin;
      let least = Infinity;
      let most = -Infinity;
      for (let leaf = 0; leaf < CELL / LEAF; leaf++) {
        let low = 4 * FAR;
        let high = -low;
        for (let i = leaf * LEAF; i < Math.min((leaf + 1) * LEAF, rows.length); i++) {
          const offset = (cells[at + i] = data[rows[i] * columns + j] - origin);
          if (offset < low) low = offset;
          if (offset > high) high = offset;
        }
        cells[at + LOW + leaf] = low;
        cells[at + HIGH + leaf] = high;
        least = Math.min(least, origin + low);
        most = Math.max(most, origin + high);
      }
      for (let up = node; up >= 1; up >>= 1) {
        const box = 2 * (up * columns + j);
        boxes[box] = Math.min(boxes[box], least);
        boxes[box + 1] = Math.max(boxes[box + 1], most);
      }
    }
  }

  /** The squared distance from a query to the nearest point of a node's box. */
  private gap(node: number, query: Float64Array, weights: Float32Array): number {
    const { boxes, columns } = this;
    let sum = 0;
    for (let j = 0, k = 2 * node * columns; j < columns; j++, k += 2) {
      const gap = weights[j] * Math.max(boxes[k] - query[j], query[j] - boxes[k + 1], 0);
      sum += gap * gap;
    }
    return sum;
  }

  /** A cell near the query, and a squared distance within which there are `count` rows, or Infinity. */
  locate(query: Float64Array, weights: Float32Array, count: number): { cell: number; radius: number } {
    const { boxes, columns } = this;
    let [node, a, b, enough] = [1, 0, this.cellCount, 0];
    for (;;) {
      if (Math.min(b * CELL, this.end - this.first) - a * CELL >= count) enough = node;
      if (b - a === 1) break;
      node *= 2;
      if (this.gap(node, query, weights) <= this.gap(node + 1, query, weights)) b = middle(a, b);
      else {
        a = middle(a, b);
        node++;
      }
    }
    let radius = enough ? 0 : Infinity;
    for (let j = 0, k = 2 * enough * columns; enough && j < columns; j++, k += 2)
      radius += (weights[j] * Math.max(query[j] - boxes[k], boxes[k + 1] - query[j])) ** 2;
    return { cell: a, radius };
  }

  /** Room for `mark`. */
  marks(): Uint8Array {
    return new Uint8Array(this.boxes.length / (2 * this.columns));
  }

  /** Marks the cells that come within a squared distance of the query, and every node whose cells are all marked. */
  mark(
    marks: Uint8Array,
    query: Float64Array,
    weights: Float32Array,
    radius: number,
    node = 1,
    cells = this.cellCount,
  ): void {
    if (marks[node] || this.gap(node, query, weights) > radius) return;
    if (cells > 1) {
      this.mark(marks, query, weights, radius, 2 * node, middle(0, cells));
      this.mark(marks, query, weights, radius, 2 * node + 1, cells >> 1);
    }
    marks[node] = cells === 1 ? 1 : marks[2 * node] & marks[2 * node + 1];
  }

  /** The marked cells, in order. */
  marked(marks: Uint8Array, found: number[] = [], node = 1, a = 0, b = this.cellCount): number[] {
    if (marks[node]) for (let cell = a; cell < b; cell++) found.push(cell);
    else if (b - a > 1) {
      this.marked(marks, found, 2 * node, a, middle(a, b));
      this.marked(marks, found, 2 * node + 1, middle(a, b), b);
    }
    return found;
  }
}

function intoLeaves(points: Matrix, rows: Uint32Array, keys: Float64Array): Uint32Array {
  if (rows.length <= LEAF) return rows;
  const half = middle(0, Math.ceil(rows.length / LEAF)) * LEAF;
  split(points, rows, keys, half);
  intoLeaves(points, rows.subarray(0, half), keys);
  intoLeaves(points, rows.subarray(half), keys);
  return rows;
}

/** Reorders the rows so that the first `count` are the lowest in their widest column: Hoare's selection. */
function split(
  { data, shape: [, columns] }: Matrix,
  rows: Uint32Array,
  keys: Float64Array,
  count: number,
): void {
  const column = widest(data, columns, rows);
  for (let i = 0; i < rows.length; i++) keys[i] = data[rows[i] * columns + column];
  for (let low = 0, high = rows.length - 1; low < high;) {
    const pivot = keys[count];
    let [i, j] = [low, high];
    while (i <= j) {
      while (keys[i] < pivot) i++;
      while (keys[j] > pivot) j--;
      if (i > j) break;
      const [key, row] = [keys[i], rows[i]];
      keys[i] = keys[j];
      rows[i++] = rows[j];
      keys[j] = key;
      rows[j--] = row;
    }
    if (j < count) low = i;
    if (count < i) high = j;
  }
}

function widest(data: Matrix['data'], columns: number, rows: Uint32Array): number {
  const step = Math.ceil(rows.length / SAMPLE);
  let [best, most] = [0, -1];
  for (let j = 0; j < columns && columns > 1; j++) {
    let spread = 0;
    for (let i = 0; i + step < rows.length; i += step)
      spread += Math.abs(data[rows[i] * columns + j] - data[rows[rows.length - 1 - i] * columns + j]);
    if (spread > most) [best, most] = [j, spread];
  }
  return best;
}
