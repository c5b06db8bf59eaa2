// Bad input is refused before any backend is touched, with a message that says what and where.
import {
  createBackend,
  customKernel,
  farthestPoints,
  fitGP,
  kernelMatrix,
  linear,
  matern,
  periodic,
  PivcholError,
  pivotedCholesky,
  polynomial,
  precomputed,
  rbf,
  solveKernel,
  sum,
} from 'pivchol';
import { expect, test } from 'vitest';
import { kernels, points } from '../fixtures/independent.ts';
import { near, rejects } from '../support/assert.ts';
import { sequence } from '../support/dense.ts';

const x = sequence(10, (i) => [i, 1]);
const y = sequence(10);
const withRow7 = (row) => x.map((point, i) => (i === 7 ? row : point));
const factor = (points, options, kernel = rbf()) => pivotedCholesky(points, kernel, options);
const data = new Float64Array(6);
const nested = (depth) => (depth === 0 ? rbf() : { type: 'sum', kernels: [nested(depth - 1)] });

test.each([
  ['NaN', () => factor(withRow7([1, NaN])), /NaN in row 7, column 1/],
  ['infinity in a typed array', () => factor(Float32Array.of(1, Infinity)), /Infinity in row 1/],
  ['text', () => factor(withRow7(['3', 1])), /"3" in row 7, column 0/],
  ['a hole', () => factor(withRow7(new Array(2))), /undefined in row 7/],
  ['ragged rows', () => factor(withRow7([1])), /row 7 .*length 1/],
  ['no rows', () => factor([]), /empty/],
  ['no columns', () => factor([[], []]), /no columns/],
  ['no array', () => factor('abc'), /x is "abc"/],
  ['a wrong shape', () => factor({ data, shape: [4, 2] }), /needs 8 values/],
  ['three axes', () => factor({ data, shape: [1, 2, 3] }), /shape/],
  ['column-major strides', () => factor({ data, shape: [3, 2], stride: [1, 3] }), /column-major/],
  ['Fortran order', () => factor({ data, shape: [3, 2], fortranOrder: true }), /column-major/],
  ['too many rows', () => factor({ length: 3e8 }), /over the limit/],
  ['too many columns', () => factor([{ length: 1e6 }]), /over the limit/],
  ['a misspelt option', () => factor(x, { rnak: 3 }), /no option "rnak"; its options are rank/],
  ['a fractional rank', () => factor(x, { rank: 2.5 }), /rank is 2.5/],
  ['a negative tolerance', () => factor(x, { tolerance: -1 }), /tolerance is -1/],
  ['an unknown backend', () => factor(x, { backend: 'cuda' }), /"cuda".*"webgpu"/],
  ['a pivot out of range', () => factor(x, { pivoting: [0, 10] }), /pivoting\[1\] is 10/],
  ['a negative weight', () => factor(x, { weights: y.map((i) => 6 - i) }), /weights has -1 in row 7/],
  ['a swap bound of 1', () => factor(x, { volumeSwaps: 1 }), /above 1/],
  ['no kernel', () => pivotedCholesky(x, rbf), /the kernel is a function/],
  ['a zero lengthscale', () => rbf({ lengthscale: [1, 0] }), /lengthscale is \[1, 0\]/],
  ['a misspelt hyperparameter', () => rbf({ lengthScale: 1 }), /no option "lengthScale"/],
  ['a bare number for options', () => rbf(2), /must be an object/],
  ['an unknown nu', () => matern({ nu: 2 }), /0.5, 1.5, 2.5/],
  ['a negative offset', () => linear({ offset: -1 }), /offset is -1/],
  ['a fractional degree', () => polynomial({ degree: 1.5 }), /degree/],
  ['a custom kernel with no js', () => customKernel({ wgsl: '1.0' }), /js is undefined/],
  ['an empty sum', () => sum(), /at least one/],
  ['deep nesting', () => factor(x, {}, nested(17)), /limit of 16/],
  ['many terms', () => sum(...sequence(65, () => rbf())), /64 terms/],
  ['a kernel from bad JSON', () => factor(x, {}, { type: 'rbf', variance: null }), /variance is null/],
  [
    'lengthscales for other points',
    () => factor(x, {}, rbf({ lengthscale: [1, 2, 3] })),
    /3 values.*2 columns/,
  ],
  ['a column out of range', () => factor(x, {}, periodic({ dims: [2] })), /column 2/],
  ['a span that f32 cannot resolve', () => factor([0, 1e12]), /precision: 'f64'/],
  ['a matrix that is not square', () => factor(x, {}, precomputed()), /square/],
  [
    'a matrix that is not symmetric',
    () =>
      factor(
        [
          [1, 0.5],
          [0, 1],
        ],
        {},
        precomputed(),
      ),
    /symmetric/,
  ],
  ['a start out of range', () => farthestPoints(x, 2, { start: 10 }), /start is 10/],
  ['no noise for a solve', () => solveKernel(x, rbf(), y), /noise is undefined/],
  ['a short right-hand side', () => solveKernel(x, rbf(), [1], { noise: 1 }), /b has 1 values/],
  [
    'NaN in y',
    () =>
      fitGP(
        x,
        y.map((i) => (i === 7 ? NaN : i)),
      ),
    /y has NaN in row 7/,
  ],
  ['zero noise for a GP', () => fitGP(x, y, { noise: 0 }), /above 0/],
  ['too few names', () => fitGP(x, y, { names: { inputs: ['a'] } }), /one name for each/],
  ['a backend with no kind', () => createBackend({}), /kind is undefined/],
  [
    'queries of another width',
    async () => (await factor(x)).transform([1, 2]),
    /1 columns, but it must have 2/,
  ],
  ['a lower rank for extend', async () => (await factor(x)).extend({ rank: 1 }), /new total/],
])('%s', async (_, call, pattern) => {
  expect(await rejects((async () => call())(), 'invalid-input', pattern)).toBeInstanceOf(PivcholError);
});

test.each(kernels)("kernelMatrix equals scikit-learn's $name", ({ kernel, matrix }) => {
  near(kernelMatrix(points, points, kernel), matrix, 1e-12);
});

test('kernels are frozen plain data that own their arrays', () => {
  const lengthscale = Float64Array.of(1, 2);
  const kernel = sum(rbf({ lengthscale }), linear());
  lengthscale[0] = 9;
  expect(JSON.parse(JSON.stringify(kernel))).toEqual(kernel);
  expect(kernel.kernels[0].lengthscale).toEqual([1, 2]);
  expect(() => (kernel.kernels[0].lengthscale[0] = 3)).toThrow(TypeError);
});

test('contiguous ndarray-like input is read', () => {
  const shaped = { data: Int32Array.of(1, 2, 3, 4), shape: [2, 2], stride: [2, 1], offset: 0 };
  expect([...kernelMatrix(shaped, [[1, 0]], linear()).data]).toEqual([1, 3]);
});
