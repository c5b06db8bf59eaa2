/** Seeded problems, the same on every machine. */
import { zeros } from '../core/matrix.js';
import { matern, rbf, type Kernel, type Matrix } from '../index.js';
import { Random } from '../linalg/random.js';

export interface Workload {
  name: string;
  x: Matrix;
  kernel: Kernel;
  rank: number;
}

export function randomPoints(
  distribution: 'normal' | 'uniform',
  rows: number,
  columns: number,
  seed = 1,
): Matrix {
  const random = new Random(seed);
  const points = zeros(rows, columns, 'f32');
  for (let k = 0; k < points.data.length; k++) points.data[k] = random[distribution]();
  return points;
}

/** Gaussian points under an RBF of lengthscale √D. The standard workload is 100,000 of them in 8-D, at rank 512. */
export function gaussianWorkload(rows: number, columns: number, rank: number): Workload {
  const name = `${rows.toLocaleString('en')} × ${columns}, RBF, rank ${rank}`;
  return {
    name,
    x: randomPoints('normal', rows, columns),
    kernel: rbf({ lengthscale: Math.sqrt(columns) }),
    rank,
  };
}

/** Uniform points in the unit square under Matérn 3/2. Neighbours are so alike that blocks of pivots are short. */
export function planarWorkload(rows: number, rank: number): Workload {
  const name = `${rows.toLocaleString('en')} × 2, Matérn 3/2, rank ${rank}`;
  return { name, x: randomPoints('uniform', rows, 2), kernel: matern({ lengthscale: 0.2 }), rank };
}
